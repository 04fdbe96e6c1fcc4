package io.github.authznode.acceptance;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.springframework.security.acls.domain.BasePermission.READ;

import io.github.authznode.acceptance.support.App;
import io.github.authznode.acceptance.support.Database;
import io.github.authznode.acceptance.support.Note;
import io.github.authznode.acceptance.support.WithNode;
import io.github.authznode.client.Terms;
import io.github.authznode.junit.AuthzNode;
import java.util.stream.LongStream;
import javax.sql.DataSource;
import org.junit.jupiter.api.Test;
import org.springframework.jdbc.support.JdbcTransactionManager;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.model.Sid;
import org.springframework.transaction.support.TransactionTemplate;

/** One database under several instances, applications or transaction managers. */
class SharedDatabaseTest extends WithNode {
    private static final Sid BOB = new PrincipalSid("bob");
    private static final String NO_POLLS = "authz.outbox.poll=1h";

    private final String url = Database.H2.create();

    @Test
    void aRevocationTakesBackAGrantThatAnotherInstanceHasYetToDeliver() {
        App first = appOn(url).set(NO_POLLS).start();
        App second = appOn(url).set(NO_POLLS).start();
        grantInAnOutage(first);
        node.restart();

        untilTrue(() -> {
            second.inTransaction(status -> second.acls().revoke(Note.identity(1), BOB));
            return true;
        });

        assertThat(second.sql().queryForObject("SELECT count(*) FROM authz_outbox", Integer.class)).isZero();
        assertThat(second.mayRead("bob", 1)).isFalse();
    }

    @Test
    void aRowGoesToNoOtherNamespaceOrService() {
        App app = appOn(url).set(NO_POLLS).start();
        grantInAnOutage(app);
        AuthzNode other = closing(AuthzNode.start("--namespace", "default", "--namespace", "shop"));

        closing(new App(other.url())).on(Database.pool(url, 1)).set("authz.namespace=shop").start();
        assertThat(app.sql().queryForList("SELECT error FROM authz_outbox", String.class)).containsExactly((String) null);

        closing(new App(other.url())).on(Database.pool(url, 1)).start();
        assertThat(app.sql().queryForObject("SELECT error FROM authz_outbox", String.class)).contains("another log");
    }

    @Test
    void anInnerTransactionOnAnotherDatabaseNeverCommitsTheOuter() {
        JdbcTransactionManager otherManager = new JdbcTransactionManager(closing(Database.pool(Database.H2.create(), 1)));
        DataSource source = Database.pool(url, 2);
        JdbcTransactionManager manager = new JdbcTransactionManager(source);
        App app = app().with(DataSource.class, source).with(JdbcTransactionManager.class, manager)
                .with(JdbcTransactionManager.class, otherManager).start();
        TransactionTemplate inner = new TransactionTemplate(otherManager);
        Note.create(app.acls(), 1, "bob");

        new TransactionTemplate(manager).executeWithoutResult(outer -> {
            assertThatThrownBy(() -> inner.execute(status -> Note.create(app.acls(), 2, "bob"))).isInstanceOf(IllegalStateException.class);
            app.acls().revoke(Note.identity(1), BOB);
            inner.executeWithoutResult(status -> {
                assertThat(app.mayRead("bob", 1)).isFalse();
                Note.create(app.acls(), 3, "bob");
            });
            outer.setRollbackOnly();
        });

        assertThat(LongStream.of(1, 2, 3).filter(id -> app.mayRead("bob", id))).containsExactly(1L);
    }

    private void grantInAnOutage(App app) {
        Note.create(app.acls(), 1);
        app.inTransaction(status -> {
            app.acls().grant(Note.identity(1), BOB, READ, Terms.NONE);
            node.stop();
        });
    }
}
