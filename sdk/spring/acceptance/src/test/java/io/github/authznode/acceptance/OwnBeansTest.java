package io.github.authznode.acceptance;

import static org.assertj.core.api.Assertions.assertThat;
import static org.springframework.security.acls.domain.BasePermission.READ;

import io.github.authznode.acceptance.support.App;
import io.github.authznode.acceptance.support.Database;
import io.github.authznode.acceptance.support.Note;
import io.github.authznode.acceptance.support.SpringTables;
import io.github.authznode.acceptance.support.Users;
import io.github.authznode.acceptance.support.WithNode;
import io.github.authznode.client.Terms;
import io.github.authznode.spring.AuthzExpressionHandler;
import io.github.authznode.spring.AuthzPermissionEvaluator;
import java.io.Serializable;
import java.time.Instant;
import java.util.List;
import java.util.stream.LongStream;
import javax.sql.DataSource;
import org.junit.jupiter.api.Test;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.security.access.expression.method.DefaultMethodSecurityExpressionHandler;
import org.springframework.security.access.expression.method.MethodSecurityExpressionHandler;
import org.springframework.security.access.hierarchicalroles.NullRoleHierarchy;
import org.springframework.security.acls.domain.BasePermission;
import org.springframework.security.acls.domain.DefaultPermissionFactory;
import org.springframework.security.acls.domain.ObjectIdentityImpl;
import org.springframework.security.acls.domain.PermissionFactory;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.model.MutableAcl;
import org.springframework.security.acls.model.MutableAclService;
import org.springframework.security.acls.model.ObjectIdentityRetrievalStrategy;
import org.springframework.security.acls.model.Permission;
import org.springframework.security.acls.model.PermissionGrantingStrategy;
import org.springframework.security.acls.model.SidRetrievalStrategy;
import org.springframework.security.config.annotation.method.configuration.EnableMethodSecurity;
import org.springframework.security.config.core.GrantedAuthorityDefaults;
import org.springframework.security.core.Authentication;

/** What an application keeps of its own prevails. */
class OwnBeansTest extends WithNode {
    /** Bit 31 is a negative number. */
    public static final class OwnPermission extends BasePermission {
        public static final Permission SIGN = new OwnPermission(1 << 31);
        private static final long serialVersionUID = 1;

        OwnPermission(int mask) {
            super(mask);
        }
    }

    /** Lets an auditor see everything, and nobody see the note 2. */
    public record Chained(AuthzPermissionEvaluator next) implements PermissionEvaluator {
        @Override
        public boolean hasPermission(Authentication user, Object target, Object permission) {
            return !new Note(2).equals(target) && (user.getName().equals("auditor") || next.hasPermission(user, target, READ));
        }

        @Override
        public boolean hasPermission(Authentication user, Serializable id, String type, Object permission) {
            return next.hasPermission(user, id, type, permission);
        }
    }

    @EnableMethodSecurity(prePostEnabled = false, securedEnabled = true)
    static class OnlySecured {
    }

    @Test
    void anEvaluatorIsChainedAndStillFiltersInOneTrip() {
        App app = app().with(Notes.class, Chained.class).start();
        LongStream.of(1, 2).forEach(id -> Note.create(app.acls(), id, "owner"));

        assertThat(app.callsOf(() -> assertThat(app.get(Notes.class).usable(Note.upTo(100))).containsExactly(new Note(1)))).hasSize(1);
        Users.signIn("auditor");
        assertThat(app.get(Notes.class).readable(Note.upTo(3))).containsExactly(new Note(1), new Note(3));
    }

    @Test
    void permissionsAndIdentitiesAreTheApplications() {
        App app = app().with(PermissionFactory.class, new DefaultPermissionFactory(OwnPermission.class))
                .with(ObjectIdentityRetrievalStrategy.class, note -> new ObjectIdentityImpl("note", "n" + ((Note) note).number()))
                .with(SidRetrievalStrategy.class, user -> List.of(new PrincipalSid("tenant/" + user.getName()))).start();
        MutableAcl acl = app.acls().createAcl(new ObjectIdentityImpl("note", "n1"));
        acl.insertAce(0, OwnPermission.SIGN, new PrincipalSid("tenant/bob"), true);

        assertThat(app.acls().updateAcl(acl).getEntries().get(0).getPermission()).isSameAs(OwnPermission.SIGN);
        assertThat(app.get(PermissionEvaluator.class).hasPermission(Users.named("bob"), new Note(1), "sign")).isTrue();
        assertThat(app.mayRead("bob", 1)).isFalse();
    }

    @Test
    void aGrantingStrategyDecidesUnlessItWouldMissADeny() {
        App app = app().with(PermissionGrantingStrategy.class, (acl, permissions, sids, quiet) -> sids.contains(acl.getOwner())).start();
        Note.create(app.acls(), 1, "bob");
        assertThat(app.mayRead("owner", 1)).isTrue();
        assertThat(app.mayRead("bob", 1)).isFalse();

        app.acls().deny(Note.identity(1), new PrincipalSid("owner"), READ, Terms.from(Instant.EPOCH));

        DecisionsTest.assertDenied(() -> app.mayRead("owner", 1));
    }

    @Test
    void anAclServiceThatWasLeftInStillDecides() {
        DataSource source = Database.pool(Database.HSQLDB.create(), 2);
        MutableAclService tables = SpringTables.uncached(Database.HSQLDB, source, new NullRoleHierarchy());
        App app = app().on(source).with(MutableAclService.class, tables).start();
        app.inTransaction(status -> Note.create(app.get(MutableAclService.class), 1, "bob"));
        Note.create(app.acls(), 1, "eve");

        assertThat(app.get(MutableAclService.class)).isSameAs(tables);
        assertThat(app.mayRead("bob", 1)).isTrue();
        assertThat(app.mayRead("eve", 1)).isFalse();
    }

    @Test
    void aHandlerAndAChoiceOfAnnotationsAreLeftAlone() {
        App denying = app().with(Notes.class).with(MethodSecurityExpressionHandler.class, new DefaultMethodSecurityExpressionHandler())
                .start();
        Note.create(denying.acls(), 1, "owner");

        DecisionsTest.assertDenied(() -> denying.get(Notes.class).open(new Note(1)));
        assertThat(app().with(OnlySecured.class, Notes.class).start().get(Notes.class).count(Note.upTo(3))).isEqualTo(3);
    }

    @Test
    void aHandlerThatExtendsOursFindsTheEvaluator() {
        App app = app().with(Notes.class).with(MethodSecurityExpressionHandler.class, new AuthzExpressionHandler()).start();
        Note.create(app.acls(), 1, "owner");

        assertThat(app.get(Notes.class).readable(Note.upTo(2))).containsExactly(new Note(1));
    }

    @Test
    void theRolePrefixIsTheApplications() {
        App app = app().with(Notes.class).with(GrantedAuthorityDefaults.class, new GrantedAuthorityDefaults("IS_")).start();

        Users.signIn("bob", "IS_USER");
        app.get(Notes.class).forUsers();
        Users.signIn("bob", "ROLE_USER");
        DecisionsTest.assertDenied(app.get(Notes.class)::forUsers);
    }
}
