package io.github.authznode.sample;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.github.authznode.junit.AuthzNode;
import io.github.authznode.junit.AuthzNodeExtension;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.boot.test.context.SpringBootTest;
import org.springframework.security.access.AccessDeniedException;
import org.springframework.security.test.context.support.WithMockUser;
import org.springframework.transaction.annotation.Transactional;

/** How an application tests its own rules. */
@SpringBootTest(properties = "spring.datasource.url=jdbc:h2:mem:documents")
@ExtendWith(AuthzNodeExtension.class)
@WithMockUser(username = "alice", roles = "STAFF")
class DocumentsTest {
    @Autowired
    private Documents documents;

    @Test
    void anAdministratorsDenyHoldsAtOnce(AuthzNode node) {
        long id = documents.create("Plan").getId();
        assertThat(documents.get(id).getTitle()).isEqualTo("Plan");

        node.run("deny", "alice", "READ", Document.class.getName() + ":" + id);

        assertThatThrownBy(() -> documents.get(id)).isInstanceOf(AccessDeniedException.class);
    }

    @Test
    @Transactional
    void aTestsTransactionSeesItsOwnAcls() {
        Document draft = documents.create("Draft");

        assertThat(documents.all()).contains(draft);
    }
}
