package io.github.authznode.acceptance;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.springframework.security.acls.domain.BasePermission.ADMINISTRATION;
import static org.springframework.security.acls.domain.BasePermission.READ;

import io.github.authznode.acceptance.support.App;
import io.github.authznode.acceptance.support.Note;
import io.github.authznode.acceptance.support.Users;
import io.github.authznode.acceptance.support.WithNode;
import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.Entry;
import io.github.authznode.client.Mutation;
import io.github.authznode.client.Op;
import io.github.authznode.client.Permissions;
import io.github.authznode.client.Terms;
import io.github.authznode.spring.AuthzAclService;
import io.github.authznode.spring.ServiceSid;
import java.io.Serializable;
import java.time.DayOfWeek;
import java.time.Instant;
import java.time.LocalTime;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.time.ZonedDateTime;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.springframework.security.acls.domain.CumulativePermission;
import org.springframework.security.acls.domain.ObjectIdentityImpl;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.model.MutableAcl;
import org.springframework.security.acls.model.NotFoundException;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.security.acls.model.Sid;

/** What the difference from Spring cannot show: entries that Spring lacks, and what differs on purpose. */
class AclServiceTest extends WithNode {
    private static final Sid BOB = new PrincipalSid("bob");
    private static final Instant FAR = Instant.parse("2200-01-01T00:00:00Z");

    private App app;
    private AuthzAclService acls;

    @BeforeEach
    void startApp() {
        node.run("upgrade");
        app = app().start();
        acls = app.acls();
    }

    @Test
    void entriesThatSpringCannotExpressSurviveAnUpdate() {
        store("{'op':'acl.put','object':'" + Note.object(1) + "','owner':'group:eng','entries':["
                + "{'sid':'group:eng','allow':['READ']},{'sid':'user:ann','allow':['READ']},"
                + "{'sid':'user:bob','allow':['READ'],'not_after':'2200-01-01T00:00:00Z','audit_success':true},"
                + "{'sid':'user:eve','deny':['READ'],'final':true},{'sid':'user:cat','allow':[64]},"
                + "{'sid':'role:R','allow':['WRITE'],'schedule':{'days':['mon'],'from':'09:00','to':'17:00','zone':'Europe/Berlin'}},"
                + "{'sid':'everyone','allow':['READ'],'when':'#level > 1.5'}]}");
        String before = node.run("export");
        Users.signIn("admin", "ROLE_ADMIN");

        MutableAcl acl = Note.edit(acls, 1, unchanged -> { });

        assertThat(acl.getEntries()).extracting(entry -> entry.getPermission().getMask()).containsExactly(1, 64);
        assertThat(acl.getOwner()).isEqualTo(ServiceSid.group("eng"));
        assertThat(withoutComments(node.run("export"))).isEqualTo(withoutComments(before));
        Note.edit(acls, 1, emptied -> IntStream.of(1, 0).forEach(emptied::deleteAce));
        assertThat(app.get(AuthzClient.class).questions().readAcls(List.of(Note.object(1))).get(Note.object(1)).entries())
                .extracting(Entry::sid).containsExactly("group:eng", "user:bob", "user:eve", "role:R", "everyone");
    }

    @Test
    void anEntryThatIsNotShownNeitherHidesANewDenyNorLosesToANewAllow() {
        Note.create(acls, 1);
        Note.create(acls, 2);
        acls.grant(Note.identity(1), BOB, READ, Terms.until(FAR));
        acls.deny(Note.identity(2), BOB, READ, Terms.until(FAR));
        assertThat(app.mayRead("bob", 1)).isTrue();

        Note.edit(acls, 1, acl -> acl.insertAce(0, READ, BOB, false));
        MutableAcl second = Note.edit(acls, 2, acl -> acl.insertAce(0, READ, BOB, true));

        assertThat(app.mayRead("bob", 1)).isFalse();
        assertThat(app.mayRead("bob", 2)).isFalse();
        assertThat(second.isGranted(List.of(READ), List.of(BOB), false)).isFalse();
        acls.liftDenies(Note.identity(2), BOB);
        assertThat(app.mayRead("bob", 2)).isTrue();
    }

    @Test
    void anAclThatWasReadBeforeARevocationDoesNotGrant() {
        MutableAcl stale = Note.create(acls, 1, "bob");

        acls.revoke(Note.identity(1), BOB);

        assertThatThrownBy(() -> stale.isGranted(List.of(READ), List.of(BOB), false)).isInstanceOf(NotFoundException.class);
    }

    @Test
    void termsLimitAnEntry() {
        ZonedDateTime now = ZonedDateTime.now(ZoneOffset.UTC);
        Set<DayOfWeek> otherDays = EnumSet.of(now.getDayOfWeek().plus(3));
        Map<Terms, Boolean> holds =
                Map.of(Terms.until(FAR), true, Terms.until(now.toInstant().minusSeconds(60)), false, Terms.from(FAR), false,
                Terms.weekly(EnumSet.allOf(DayOfWeek.class), LocalTime.MIN, LocalTime.MIDNIGHT, ZoneOffset.UTC).and(Terms.until(FAR)), true,
                Terms.weekly(otherDays, LocalTime.MIN, LocalTime.MIDNIGHT, ZoneId.of("Europe/Berlin")), false);
        Note.create(acls, 1);

        holds.forEach((terms, allowed) -> {
            acls.grant(Note.identity(1), BOB, READ, terms);
            assertThat(app.mayRead("bob", 1)).as(terms.toString()).isEqualTo(allowed);
            acls.revoke(Note.identity(1), BOB);
            assertThat(app.mayRead("bob", 1)).isFalse();
        });
        acls.grant(Note.identity(1), BOB, READ, Terms.officeHours(ZoneId.of("Europe/Berlin")));
        assertThat(node.run("check", "bob", "READ", Note.object(1), "--at", "2030-01-07T15:59:00Z")).containsIgnoringCase("allow");
        assertThatThrownBy(() -> node.run("check", "bob", "READ", Note.object(1), "--at", "2030-01-07T16:00:00Z"))
                .hasMessageContaining("no entry allows it");
    }

    @Test
    void theOneLinersNeedTheRightToChangeTheAcl() {
        Note.create(acls, 1);
        acls.deny(Note.identity(1), BOB, ADMINISTRATION, Terms.NONE);
        Users.signIn("bob");

        DecisionsTest.assertDenied(() -> acls.grant(Note.identity(1), BOB, READ, Terms.NONE));
        DecisionsTest.assertDenied(() -> acls.liftDenies(Note.identity(1), BOB));
    }

    @Test
    void whatSpringWouldStoreWronglyIsRefused() {
        MutableAcl parent = Note.create(acls, 1);
        MutableAcl gone = Note.create(acls, 3);
        acls.deleteAcl(Note.identity(3), false);
        Note.create(acls, 2);
        MutableAcl child = Note.edit(acls, 2, acl -> acl.setParent(parent));

        assertThatThrownBy(() -> Note.edit(acls, 1, acl -> acl.setParent(child))).isInstanceOf(IllegalArgumentException.class)
                .hasMessageContaining("cycle");
        assertThatThrownBy(() -> Note.edit(acls, 2, acl -> acl.setParent(gone))).isInstanceOf(NotFoundException.class);
        assertThatThrownBy(() -> acls.updateAcl(gone)).isInstanceOf(NotFoundException.class);
        assertThatThrownBy(() -> acls.createAcl(new ObjectIdentityImpl("a:b", 1L))).isInstanceOf(IllegalArgumentException.class);
        assertThat(Note.edit(acls, 1, acl -> acl.insertAce(0, new CumulativePermission(), BOB, true)).getEntries()).isEmpty();
    }

    @Test
    void anotherProcessGivesIdsTheClassThatGetIdHas() {
        Map<Serializable, String> types =
                Map.of(5L, Note.class.getName(), "6", Product.class.getName(), "007", "code", new UUID(1, 2), "file");
        MutableAcl parent = Note.create(acls, 1);
        types.forEach((id, type) -> {
            MutableAcl child = acls.createAcl(new ObjectIdentityImpl(type, id));
            child.setParent(parent);
            acls.updateAcl(child);
        });

        assertThat(app().start().acls().findChildren(Note.identity(1))).extracting(ObjectIdentity::getIdentifier)
                .containsExactlyInAnyOrderElementsOf(types.keySet());
        assertThat(acls.readAclById(new ObjectIdentityImpl(Note.class, 1))).isEqualTo(parent);
    }

    @Test
    void manyAclsAndManyChildrenAreReadWhole() {
        MutableAcl root = Note.create(acls, 0);
        List<Entry> entries = List.of(Entry.allow("user:bob", Permissions.masks(1), Terms.NONE));
        for (int start = 1; start <= 12_000; start += 4000) {
            app.get(AuthzClient.class).mutate(new Mutation(IntStream.range(start, start + 4000)
                    .<Op>mapToObj(id -> new Op.PutAcl(Note.object(id), 0L, "user:owner", Note.object(0), true, entries)).toList(), null));
        }

        List<ObjectIdentity> children = acls.findChildren(root.getObjectIdentity());

        assertThat(acls.readAclsById(children).values()).hasSize(12_000)
                .allMatch(acl -> acl.getEntries().size() == 1 && acl.getParentAcl().equals(root));
    }

    @Test
    void historySaysWhoWrote() {
        Users.signIn("ann");
        Note.create(acls, 1);

        assertThat(node.run("history", "--json")).containsPattern("\"by\": ?\"ann\"");
    }

    private static String withoutComments(String policy) {
        return policy.replaceAll("(?m)^#.*", "");
    }

    /** Its ids look like numbers. */
    public interface Product {
        String getId();
    }
}
