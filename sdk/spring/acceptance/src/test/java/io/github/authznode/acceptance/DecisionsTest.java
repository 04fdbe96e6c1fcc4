package io.github.authznode.acceptance;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.springframework.security.acls.domain.BasePermission.READ;

import io.github.authznode.acceptance.support.App;
import io.github.authznode.acceptance.support.Database;
import io.github.authznode.acceptance.support.Note;
import io.github.authznode.acceptance.support.Users;
import io.github.authznode.acceptance.support.WithNode;
import io.github.authznode.client.Terms;
import io.github.authznode.spring.AuthzUnavailableException;
import io.github.authznode.spring.ServiceSid;
import java.time.Instant;
import java.util.Collection;
import java.util.List;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.security.access.AccessDeniedException;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.security.access.hierarchicalroles.RoleHierarchy;
import org.springframework.security.acls.domain.GrantedAuthoritySid;
import org.springframework.security.acls.domain.ObjectIdentityImpl;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.domain.SidRetrievalStrategyImpl;
import org.springframework.security.acls.model.MutableAcl;
import org.springframework.security.acls.model.NotFoundException;
import org.springframework.security.acls.model.Sid;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;

@ExtendWith(OutputCaptureExtension.class)
class DecisionsTest extends WithNode {
    private static final Note FIRST = new Note(1);

    @Test
    void annotationsHoldWithNoConfiguration() {
        App app = app().with(Notes.class).start();
        Notes notes = app.get(Notes.class);
        Note.create(app.acls(), 1, "bob");

        Users.signIn("bob");
        notes.open(FIRST);
        assertThat(notes.give(FIRST)).isEqualTo(FIRST);
        assertThat(notes.count(Note.upTo(3))).isOne();
        assertDenied(() -> notes.give(null));
        assertDenied(notes::secured);
        assertDenied(notes::forAdmins);
        assertDenied(() -> notes.open(new Note(2)));
        Users.signIn("eve");
        assertDenied(() -> notes.open(FIRST));
        assertDenied(() -> notes.give(FIRST));
    }

    @Test
    void aFilterOfAnyShapeIsOneRoundTrip() {
        App app = appOn(Database.H2.create()).with(Notes.class).start();
        Notes notes = app.get(Notes.class);
        List<Note> allowed = List.of(FIRST, new Note(500), new Note(1000));
        allowed.forEach(note -> Note.create(app.acls(), note.number(), "bob"));
        Users.signIn("bob");

        List<Supplier<Collection<Note>>> filters = List.of(
                () -> notes.readable(Note.upTo(1000)),
                () -> notes.readable(List.copyOf(Note.upTo(1000))),
                () -> List.of(notes.readable(Note.upTo(1000).toArray(Note[]::new))),
                () -> notes.readable(Note.upTo(1000).stream()).parallel().toList(),
                () -> notes.usable(Note.upTo(1000)),
                () -> notes.readableValues(new TreeMap<>(Note.upTo(1000).stream().collect(Collectors.toMap(Note::getId, note -> note))))
                .values(),
                () -> notes.readableIds(Note.upTo(1000).stream().map(Note::getId).toList()).stream().map(Note::new).toList(),
                () -> notes.readableOrNull(Stream.concat(Stream.of((Note) null), Note.upTo(1000).stream()).toList()).subList(1, 4));
        for (Supplier<Collection<Note>> filter : filters) {
            assertThat(app.callsOf(() -> assertThat(filter.get()).containsExactlyElementsOf(allowed))).hasSize(1);
        }
        assertThat(notes.readable(Note.upTo(25_000))).isEqualTo(allowed);
        assertThat(notes.readable(Stream.iterate(1L, id -> id + 1).map(Note::new)).limit(2)).isEqualTo(allowed.subList(0, 2));
    }

    @Test
    void noAnswerOutlivesItsFilter() {
        App app = app().with(Notes.class).start();
        Note.create(app.acls(), 1, "owner");
        assertThat(app.get(Notes.class).readable(Note.upTo(2))).containsExactly(FIRST);

        node.run("revoke", "owner", "READ", Note.object(1));

        assertThat(app.mayRead("owner", 1)).isFalse();
        assertThat(app.get(Notes.class).readable(Note.upTo(2))).isEmpty();
    }

    @Test
    void anOutageDeniesWithItsOwnException() {
        App app = app().with(Notes.class).start();
        Notes notes = app.get(Notes.class);
        MutableAcl acl = Note.create(app.acls(), 1, "owner");

        node.stop();

        Stream.<Runnable>of(() -> notes.open(FIRST), () -> notes.askForAccess(FIRST), () -> notes.readable(Note.upTo(2)),
                () -> app.acls().readAclById(Note.identity(1)), () -> app.acls().createAcl(Note.identity(2)),
                () -> app.acls().updateAcl(acl),
                () -> app.acls().findChildren(Note.identity(1)), () -> app.acls().deleteAcl(Note.identity(1), true),
                () -> acl.isGranted(List.of(READ), List.of(acl.getOwner()), false))
                .forEach(call -> assertThatThrownBy(call::run).isInstanceOf(AuthzUnavailableException.class));
        node.restart();
        untilTrue(() -> app.mayRead("owner", 1));
    }

    @Test
    void rolesComeFromTheSecurityContextAndTheHierarchy() {
        App app = app().with(Notes.class).with(RoleHierarchy.class, Script.HIERARCHY).start();
        Note.create(app.acls(), 1);
        app.acls().grant(Note.identity(1), new GrantedAuthoritySid("ROLE_USER"), READ, Terms.NONE);
        store("{'op':'role.grant','role':'ROLE_USER','sid':'user:former'}");

        Users.signIn("ann", "ROLE_ADMIN");
        app.get(Notes.class).open(FIRST);
        app.get(Notes.class).forUsers();
        assertThat(app.mayRead("former", 1)).isFalse();
        assertThat(app().set("authz.stored-roles=true").start().mayRead("former", 1)).isTrue();
    }

    @Test
    void anonymousIsNotAuthenticated() {
        App app = app().start();
        Note.create(app.acls(), 1, "anonymousUser");
        Note.create(app.acls(), 2);
        app.acls().grant(Note.identity(2), new ServiceSid("authenticated"), READ, Terms.NONE);
        PermissionEvaluator evaluator = app.get(PermissionEvaluator.class);
        List<Sid> sids = new SidRetrievalStrategyImpl().getSids(Users.anonymous());

        assertThat(evaluator.hasPermission(Users.anonymous(), FIRST, READ)).isTrue();
        assertThat(app.mayRead("anybody", 2)).isTrue();
        assertThat(evaluator.hasPermission(Users.anonymous(), new Note(2), READ)).isFalse();
        assertThat(evaluator.hasPermission(UsernamePasswordAuthenticationToken.unauthenticated("eve", ""), new Note(2), READ)).isFalse();
        assertThatThrownBy(() -> app.acls().readAclById(Note.identity(2)).isGranted(List.of(READ), sids, false))
                .isInstanceOf(NotFoundException.class);
    }

    @Test
    void namesThatCannotBeStoredAreNobodyElses() {
        App app = app().start();
        MutableAcl acl = app.acls().createAcl(new ObjectIdentityImpl("a", "b:?"));
        acl.insertAce(0, READ, new PrincipalSid("who?"), true);
        app.acls().updateAcl(acl);
        PermissionEvaluator evaluator = app.get(PermissionEvaluator.class);

        assertThat(evaluator.hasPermission(Users.named("who?"), "b:?", "a", READ)).isTrue();
        assertThat(evaluator.hasPermission(Users.named("who?"), "?", "a:b", READ)).isFalse();
        assertThat(evaluator.hasPermission(Users.named("who?"), "b:\ud800", "a", READ)).isFalse();
        assertThat(evaluator.hasPermission(Users.named("who?"), "", "a", READ)).isFalse();
        assertDenied(() -> evaluator.hasPermission(Users.named("who\ud800"), "b:?", "a", READ));
    }

    @Test
    void aDenialIsExplainedOnOneLine(CapturedOutput log) {
        App app = app().set("authz.explain-denials=true").start();
        Note.create(app.acls(), 1);
        app.acls().grant(Note.identity(1), new PrincipalSid("bob\nforged"), READ, Terms.until(Instant.parse("2020-01-01T00:00:00Z")));

        assertThat(app.mayRead("bob\nforged", 1)).isFalse();

        assertThat(log.getAll()).contains("bob\\u000aforged is denied [1] on " + Note.object(1), "passed over entry 0", "2020-01-01")
                .doesNotContain("\nforged");
    }

    static void assertDenied(Runnable call) {
        assertThatThrownBy(call::run).isInstanceOf(AccessDeniedException.class).isNotInstanceOf(AuthzUnavailableException.class);
    }
}
