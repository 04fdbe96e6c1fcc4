package io.github.authznode.sample;

import io.github.authznode.spring.AuthzUnavailableException;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import org.springframework.data.domain.PageRequest;
import org.springframework.data.domain.Sort;
import org.springframework.http.HttpStatus;
import org.springframework.web.bind.annotation.DeleteMapping;
import org.springframework.web.bind.annotation.ExceptionHandler;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.PutMapping;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.ResponseStatus;
import org.springframework.web.bind.annotation.RestController;

/** The HTTP API. */
@RestController
public class DocumentController {
    private final Documents documents;

    public DocumentController(Documents documents) {
        this.documents = documents;
    }

    @PostMapping("/documents")
    Document create(@RequestParam String title) {
        return documents.create(title);
    }

    @GetMapping("/documents")
    List<Document> all() {
        return documents.all();
    }

    @GetMapping(path = "/documents", params = "page")
    List<Document> page(@RequestParam int page, @RequestParam(defaultValue = "20") int size) {
        return documents.page(PageRequest.of(page, size, Sort.by("title"))).getContent();
    }

    @GetMapping("/documents/{id}")
    Document get(@PathVariable long id) {
        return documents.get(id);
    }

    @DeleteMapping("/documents/{id}")
    void delete(@PathVariable long id) {
        documents.delete(id);
    }

    @PutMapping("/documents/{id}/readers/{reader}")
    void share(@PathVariable long id, @PathVariable String reader, @RequestParam Optional<Instant> until) {
        until.ifPresentOrElse(end -> documents.shareUntil(id, reader, end), () -> documents.share(id, reader));
    }

    @DeleteMapping("/documents/{id}/readers/{reader}")
    void unshare(@PathVariable long id, @PathVariable String reader) {
        documents.unshare(id, reader);
    }

    /** Guarded by the service's web rules alone. */
    @GetMapping("/reports/readable")
    int readable() {
        return documents.all().size();
    }

    /** An outage denies in any case. This tells the client to try again. */
    @ExceptionHandler(AuthzUnavailableException.class)
    @ResponseStatus(HttpStatus.SERVICE_UNAVAILABLE)
    void unavailable() {
    }
}
