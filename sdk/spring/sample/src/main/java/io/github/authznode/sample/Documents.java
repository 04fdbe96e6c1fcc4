package io.github.authznode.sample;

import static org.springframework.security.acls.domain.BasePermission.ADMINISTRATION;
import static org.springframework.security.acls.domain.BasePermission.READ;

import io.github.authznode.client.Terms;
import io.github.authznode.spring.AuthzAclService;
import io.github.authznode.spring.JpaRows;
import io.github.authznode.spring.PermittedPages;
import java.time.Instant;
import java.util.List;
import org.springframework.data.domain.Pageable;
import org.springframework.data.domain.Slice;
import org.springframework.data.domain.Sort;
import org.springframework.security.access.prepost.PostAuthorize;
import org.springframework.security.access.prepost.PostFilter;
import org.springframework.security.access.prepost.PreAuthorize;
import org.springframework.security.acls.domain.ObjectIdentityImpl;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.model.MutableAcl;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.stereotype.Service;
import org.springframework.transaction.annotation.Transactional;

/** Written as for Spring's own ACL service, but for {@link #page} and {@link #shareUntil}. */
@Service
@Transactional
public class Documents {
    private static final String MAY_ADMINISTER = "hasPermission(#id, 'io.github.authznode.sample.Document', 'ADMINISTRATION')";

    private final DocumentRepository repository;
    private final AuthzAclService acls;
    private final PermittedPages pages;

    public Documents(DocumentRepository repository, AuthzAclService acls, PermittedPages pages) {
        this.repository = repository;
        this.acls = acls;
        this.pages = pages;
    }

    @PreAuthorize("hasRole('STAFF')")
    public Document create(String title) {
        Document document = repository.save(new Document(title));
        MutableAcl acl = acls.createAcl(new ObjectIdentityImpl(document));
        acl.insertAce(0, READ, acl.getOwner(), true);
        acl.insertAce(1, ADMINISTRATION, acl.getOwner(), true);
        acls.updateAcl(acl);
        return document;
    }

    @PostAuthorize("hasPermission(returnObject, 'READ')")
    public Document get(long id) {
        return repository.findById(id).orElse(null);
    }

    @PostFilter("hasPermission(filterObject, 'READ')")
    public List<Document> all() {
        return repository.findAll(Sort.by("id"));
    }

    public Slice<Document> page(Pageable page) {
        return pages.slice(Document.class, READ, page, JpaRows.of(repository));
    }

    @PreAuthorize(MAY_ADMINISTER)
    public void share(long id, String reader) {
        MutableAcl acl = (MutableAcl) acls.readAclById(identity(id));
        acl.insertAce(acl.getEntries().size(), READ, new PrincipalSid(reader), true);
        acls.updateAcl(acl);
    }

    @PreAuthorize(MAY_ADMINISTER)
    public void shareUntil(long id, String reader, Instant end) {
        acls.grant(identity(id), new PrincipalSid(reader), READ, Terms.until(end));
    }

    @PreAuthorize(MAY_ADMINISTER)
    public void unshare(long id, String reader) {
        acls.revoke(identity(id), new PrincipalSid(reader));
    }

    @PreAuthorize(MAY_ADMINISTER)
    public void delete(long id) {
        repository.deleteById(id);
        acls.deleteAcl(identity(id), false);
    }

    private static ObjectIdentity identity(long id) {
        return new ObjectIdentityImpl(Document.class, id);
    }
}
