package io.github.authznode.acceptance;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.springframework.security.acls.domain.BasePermission.READ;

import io.github.authznode.acceptance.support.App;
import io.github.authznode.acceptance.support.Database;
import io.github.authznode.acceptance.support.Note;
import io.github.authznode.acceptance.support.SpringTables;
import io.github.authznode.acceptance.support.Users;
import io.github.authznode.acceptance.support.WithNode;
import io.github.authznode.spring.AuthzUnavailableException;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import java.util.List;
import javax.sql.DataSource;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.cache.Cache;
import org.springframework.cache.concurrent.ConcurrentMapCache;
import org.springframework.cache.support.NoOpCache;
import org.springframework.jdbc.datasource.DriverManagerDataSource;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.security.access.hierarchicalroles.NullRoleHierarchy;
import org.springframework.security.acls.AclPermissionEvaluator;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.domain.SpringCacheBasedAclCache;
import org.springframework.security.acls.model.AclCache;
import org.springframework.security.acls.model.MutableAclService;
import org.springframework.transaction.UnexpectedRollbackException;

/** The move: import, compare, switch over, and switch back. */
@ExtendWith(OutputCaptureExtension.class)
class SideBySideTest extends WithNode {
    private String url;
    private MeterRegistry meters;

    @Test
    void bothSidesKeepInStepAndDifferencesAreLogged(CapturedOutput log) {
        url = Database.POSTGRES.create();
        SpringTables.create(Database.POSTGRES, closing(Database.pool(url, 1)));
        App before = start("off");
        before.inTransaction(status -> Note.create(before.get(MutableAclService.class), 1, "bob"));
        node.run("import", "spring", Database.forCommands(url), "--only", "acl");
        before.inTransaction(status -> Note.create(before.get(MutableAclService.class), 2, "bob"));

        App comparing = start("tables");
        MutableAclService both = comparing.get(MutableAclService.class);
        assertThat(comparing.mayRead("bob", 1) && comparing.mayRead("bob", 2)).isTrue();
        assertThat(List.of(compared("same"), compared("different"))).containsExactly(1, 1);
        assertThat(log.getAll()).contains("Only the tables allow bob [1] on " + Note.object(2));
        comparing.inTransaction(status -> {
            Note.create(both, 3);
            Note.edit(both, 3, acl -> acl.setParent(both.readAclById(Note.identity(2))));
        });
        comparing.inTransaction(status -> {
            both.deleteAcl(Note.identity(2), true);
            status.setRollbackOnly();
        });

        App switched = start("service");
        Users.signIn("bob");
        assertThat(switched.get(Notes.class).readable(Note.upTo(4))).isEqualTo(Note.upTo(3));
        assertThat(List.of(compared("same"), compared("different"))).containsExactly(4, 0);
        switched.inTransaction(status -> switched.get(MutableAclService.class).deleteAcl(Note.identity(2), true));
        node.run("deny", "bob", "READ", Note.object(1));
        assertThat(switched.get(Notes.class).readable(Note.upTo(4))).isEmpty();

        node.stop();
        assertThatThrownBy(() -> switched.mayRead("bob", 1)).isInstanceOf(AuthzUnavailableException.class);
        App back = start("tables");
        assertThat(back.get(Notes.class).readable(Note.upTo(4))).isEqualTo(Note.upTo(1));
        assertThat(compared("failed")).isEqualTo(4);
    }

    @Test
    void anOutageChangesNeitherSideNorSpringsCache() {
        DataSource source = new DriverManagerDataSource(Database.HSQLDB.create());
        SpringTables.create(Database.HSQLDB, source);
        Cache cache = new ConcurrentMapCache("acls");
        MutableAclService tables = SpringTables.service(Database.HSQLDB, source, cache, new NullRoleHierarchy());
        App app = app().on(source).set("authz.side-by-side=tables").with(MutableAclService.class, tables)
                .with(AclCache.class, new SpringCacheBasedAclCache(cache, (acl, permissions, sids, quiet) -> false, (acl, change) -> { }))
                .start();
        MutableAclService both = app.get(MutableAclService.class);
        Note.create(both, 1);
        assertThatThrownBy(app().on(source).set("authz.side-by-side=service").with(MutableAclService.class, tables)
                .with(PermissionEvaluator.class, new AclPermissionEvaluator(tables))::start)
                .hasStackTraceContaining("nothing would be compared");
        node.stop();
        Runnable grant = () -> assertThatThrownBy(() -> Note.edit(both, 1, acl -> acl.insertAce(0, READ, new PrincipalSid("eve"), true)))
                .isInstanceOf(AuthzUnavailableException.class);

        grant.run();
        assertThatThrownBy(() -> app.inTransaction(status -> grant.run())).isInstanceOf(UnexpectedRollbackException.class);

        assertThat(app.mayRead("eve", 1)).isFalse();
    }

    private App start(String side) {
        DataSource source = Database.pool(url, 2);
        meters = new SimpleMeterRegistry();
        return app().on(source).set("authz.side-by-side=" + side).with(Notes.class).with(MeterRegistry.class, meters)
                .with(MutableAclService.class,
                        SpringTables.service(Database.POSTGRES, source, new NoOpCache("acls"), new NullRoleHierarchy())).start();
    }

    private int compared(String outcome) {
        return (int) meters.get("authz.comparisons").tag("outcome", outcome).functionCounter().count();
    }
}
