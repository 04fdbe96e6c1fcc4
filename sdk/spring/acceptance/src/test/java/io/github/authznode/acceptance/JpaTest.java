package io.github.authznode.acceptance;

import static org.assertj.core.api.Assertions.assertThat;
import static org.springframework.security.acls.domain.BasePermission.READ;

import io.github.authznode.acceptance.support.Database;
import io.github.authznode.acceptance.support.Users;
import io.github.authznode.acceptance.support.WithNode;
import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.Entry;
import io.github.authznode.client.Mutation;
import io.github.authznode.client.Op;
import io.github.authznode.client.Permissions;
import io.github.authznode.client.Terms;
import io.github.authznode.sample.Document;
import io.github.authznode.sample.DocumentRepository;
import io.github.authznode.sample.Documents;
import io.github.authznode.sample.SampleApplication;
import io.github.authznode.spring.AuthzAclService;
import io.github.authznode.spring.JpaRows;
import io.github.authznode.spring.PermittedPages;
import io.github.authznode.spring.Rows;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.springframework.boot.SpringApplication;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.data.domain.KeysetScrollPosition;
import org.springframework.data.domain.PageRequest;
import org.springframework.data.domain.ScrollPosition;
import org.springframework.data.domain.Slice;
import org.springframework.data.domain.Sort;
import org.springframework.data.domain.Window;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.security.acls.domain.ObjectIdentityImpl;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.transaction.support.TransactionTemplate;

/** The starter under Hibernate and Spring Data, in the sample's own context. */
class JpaTest extends WithNode {
    private static final int ROWS = 1500;

    private ConfigurableApplicationContext context;
    private DocumentRepository repository;
    private AuthzAclService acls;

    @BeforeEach
    void startSample() {
        context = closing(SpringApplication.run(SampleApplication.class, "--authz.url=" + node.url(), "--server.port=0",
                "--spring.datasource.url=" + Database.H2.create(), "--spring.datasource.hikari.maximum-pool-size=2"));
        repository = context.getBean(DocumentRepository.class);
        acls = context.getBean(AuthzAclService.class);
    }

    @Test
    void pagesAreFullAndSortedWhateverShareIsPermitted() {
        Random random = new Random(1);
        List<Document> all = repository.saveAll(IntStream.range(0, ROWS).mapToObj(row -> new Document("t" + random.nextInt(300))).toList());
        Map<String, Double> shares = new TreeMap<>(Map.of("none", 0.0, "few", 0.02, "some", 0.12, "half", 0.5, "all", 1.0));
        context.getBean(AuthzClient.class)
                .mutate(new Mutation(all.stream().<Op>map(row -> new Op.PutAcl(Document.class.getName() + ":" + row.getId(),
                null, null, null, true, shares.keySet().stream().filter(user -> random.nextDouble() < shares.get(user))
                        .map(user -> Entry.allow("user:" + user, Permissions.masks(1), Terms.NONE)).toList())).toList(), null));
        store("{'op':'acl.put','object':'" + Document.class.getName() + ":no-number','entries':[{'sid':'user:few','allow':[1]}]}");
        PermittedPages pages = context.getBean(PermittedPages.class);
        Rows<Document> rows = JpaRows.of(repository, (row, query, build) -> build.notLike(row.get("title"), "t2%"));
        Sort sort = Sort.by("title").descending();

        for (String user : shares.keySet()) {
            Users.signIn(user);
            List<Long> expected = context.getBean(Documents.class).all().stream().filter(row -> !row.getTitle().startsWith("t2"))
                    .sorted(Comparator.comparing(Document::getTitle).reversed().thenComparing(Document::getId)).map(Document::getId)
                    .toList();
            assertThat(expected.isEmpty()).isEqualTo(user.equals("none"));
            KeysetScrollPosition after = ScrollPosition.keyset();
            for (int page = 0; page == 0 || page * 40 < expected.size(); page++) {
                List<Long> wanted = expected.subList(page * 40, Math.min(page * 40 + 40, expected.size()));
                Slice<Document> slice = pages.slice(Document.class, READ, PageRequest.of(page, 40, sort), rows);
                Window<Document> window = pages.window(Document.class, READ, sort, after, 40, rows);
                assertThat(slice.getContent()).extracting(Document::getId).as("page %d of %s", page, user).isEqualTo(wanted);
                assertThat(window.getContent()).extracting(Document::getId).isEqualTo(wanted);
                assertThat(List.of(slice.hasNext(), window.hasNext())).containsOnly(page * 40 + 40 < expected.size());
                after = window.isEmpty() ? after : (KeysetScrollPosition) window.positionAt(window.size() - 1);
            }
        }
    }

    @Test
    void aProxyIsItsEntityAndARollbackLeavesNothing() {
        Users.signIn("alice", "ROLE_STAFF");
        long id = context.getBean(Documents.class).create("Plan").getId();
        PermissionEvaluator evaluator = context.getBean(PermissionEvaluator.class);

        context.getBean(TransactionTemplate.class).executeWithoutResult(status -> {
            Document proxy = repository.getReferenceById(id);
            assertThat(proxy.getClass()).isNotEqualTo(Document.class);
            assertThat(evaluator.hasPermission(Users.named("alice"), proxy, READ)).isTrue();
            acls.revoke(new ObjectIdentityImpl(Document.class, id), new PrincipalSid("alice"));
            assertThat(evaluator.hasPermission(Users.named("alice"), proxy, READ)).isFalse();
            acls.createAcl(new ObjectIdentityImpl(repository.getReferenceById(id + 1)));
            status.setRollbackOnly();
        });

        assertThat(context.getBean(Documents.class).get(id).getTitle()).isEqualTo("Plan");
    }

    @Test
    void anAclWrittenForAProxyIsItsEntitys() {
        long id = repository.save(new Document("Plan")).getId();

        context.getBean(TransactionTemplate.class).executeWithoutResult(status -> {
            ObjectIdentity ofProxy = new ObjectIdentityImpl(repository.getReferenceById(id));
            acls.createAcl(ofProxy);
            acls.grant(ofProxy, new PrincipalSid("owner"), READ, Terms.NONE);
        });

        assertThat(context.getBean(Documents.class).get(id).getTitle()).isEqualTo("Plan");
    }
}
