package io.github.authznode.acceptance;

import static org.springframework.security.acls.domain.BasePermission.ADMINISTRATION;
import static org.springframework.security.acls.domain.BasePermission.READ;
import static org.springframework.security.acls.domain.BasePermission.WRITE;

import io.github.authznode.acceptance.support.Note;
import io.github.authznode.acceptance.support.Users;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.UUID;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.security.access.hierarchicalroles.RoleHierarchy;
import org.springframework.security.access.hierarchicalroles.RoleHierarchyImpl;
import org.springframework.security.acls.domain.AclImpl;
import org.springframework.security.acls.domain.CumulativePermission;
import org.springframework.security.acls.domain.GrantedAuthoritySid;
import org.springframework.security.acls.domain.ObjectIdentityImpl;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.domain.SidRetrievalStrategyImpl;
import org.springframework.security.acls.model.Acl;
import org.springframework.security.acls.model.AuditableAccessControlEntry;
import org.springframework.security.acls.model.MutableAcl;
import org.springframework.security.acls.model.MutableAclService;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.security.acls.model.Permission;
import org.springframework.security.acls.model.Sid;
import org.springframework.security.core.Authentication;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.support.TransactionTemplate;

/** A seeded run of ACL calls, transactions and checks. It writes down every result and exception. */
final class Script {
    static final RoleHierarchy HIERARCHY = RoleHierarchyImpl.fromHierarchy("ROLE_ADMIN > ROLE_STAFF\nROLE_STAFF > ROLE_USER");

    private static final List<Authentication> USERS = List.of(Users.named("ann", "ROLE_ADMIN"), Users.named("bob", "ROLE_STAFF", "TEMP"),
            Users.named("zoë \"z\"", "TEMP", "ROLE_USER"), Users.named("ROLE_USER"), Users.anonymous());
    private static final List<Sid> SIDS = Stream.<Sid>concat(USERS.stream().map(PrincipalSid::new),
            Stream.of("ROLE_ADMIN", "ROLE_STAFF", "ROLE_USER", "TEMP", "ROLE_ANONYMOUS").map(GrantedAuthoritySid::new)).toList();
    private static final List<Permission> PERMISSIONS =
            List.of(READ, READ, WRITE, ADMINISTRATION, new CumulativePermission().set(READ).set(WRITE));
    private static final int OBJECTS = 7;

    private final MutableAclService acls;
    private final PermissionEvaluator evaluator;
    private final PlatformTransactionManager transactions;
    private final List<String> transcript = new ArrayList<>();
    private Random random;
    /** Spring's tables lock rows, so an inner transaction keeps to a range of its own. */
    private long range;

    Script(MutableAclService acls, PermissionEvaluator evaluator, PlatformTransactionManager transactions) {
        this.acls = acls;
        this.evaluator = evaluator;
        this.transactions = transactions;
        // Spring adds SIDs and classes only in a transaction, and two open ones would collide over them.
        Users.signIn(USERS.get(0));
        new TransactionTemplate(transactions).executeWithoutResult(status -> IntStream.range(0, 3).forEach(kind -> {
            MutableAcl acl = acls.createAcl(identity(kind));
            SIDS.forEach(sid -> acl.insertAce(0, READ, sid, true));
            acls.updateAcl(acl);
        }));
    }

    List<String> run(long seed, int steps) {
        random = new Random(seed);
        range = seed * 1000;
        transcript.clear();
        Users.signIn(USERS.get(0));
        IntStream.range(0, OBJECTS - 2).forEach(index -> {
            MutableAcl acl = acls.createAcl(identity(range + index));
            acl.setParent(index == 0 ? null : acls.readAclById(identity(range + random.nextInt(index))));
            acl.insertAce(0, ADMINISTRATION, any(SIDS), random.nextBoolean());
            acls.updateAcl(acl);
        });
        IntStream.range(0, steps).forEach(step -> step(0));
        IntStream.range(0, 4 * OBJECTS).forEach(number -> note("finally", () -> describe(acls.readAclById(identity(range + number)))));
        return List.copyOf(transcript);
    }

    private void step(int depth) {
        Users.signIn(random.nextInt(3) == 0 ? any(USERS) : USERS.get(0));
        int index = random.nextInt(OBJECTS);
        ObjectIdentity identity = identity(range + index);
        switch (random.nextInt(depth < 3 ? 19 : 17)) {
            case 0, 1, 2 -> note("create " + identity, () -> describe(acls.createAcl(identity)));
            case 3, 4, 5, 6, 7 -> note("update " + identity, () -> update(identity, index));
            case 8 -> note("delete " + identity, () -> delete(identity));
            case 9 -> note("children of " + identity, () -> Optional.ofNullable(acls.findChildren(identity))
                    .map(children -> children.stream().map(Script::describe).sorted().toList()).toString());
            case 10 -> note("read two with " + identity, () -> {
                List<ObjectIdentity> two = List.of(identity, identity(range + random.nextInt(OBJECTS)));
                Map<ObjectIdentity, Acl> found = acls.readAclsById(two, List.of(any(SIDS)));
                return two.stream().map(found::get).map(Script::describe).toList().toString();
            });
            case 11 -> note("isGranted on " + identity, () -> isGranted(acls.readAclById(identity)));
            case 12, 13, 14, 15, 16 -> check(identity);
            default -> transaction(depth);
        }
    }

    private void transaction(int depth) {
        TransactionTemplate template = new TransactionTemplate(transactions);
        boolean isOwn = depth > 0 && random.nextBoolean();
        template.setPropagationBehavior(isOwn ? TransactionDefinition.PROPAGATION_REQUIRES_NEW : TransactionDefinition.PROPAGATION_NESTED);
        range += isOwn ? OBJECTS : 0;
        note("transaction", () -> template.execute(status -> {
            IntStream.range(0, 2 + random.nextInt(8)).forEach(step -> step(depth + 1));
            if (random.nextInt(3) == 0) {
                status.setRollbackOnly();
            }
            return (depth == 0 ? "outer" : isOwn ? "inner" : "savepoint") + (status.isRollbackOnly() ? " rolled back" : " committed");
        }));
        range -= isOwn ? OBJECTS : 0;
    }

    private String update(ObjectIdentity identity, int index) {
        AclImpl acl = (AclImpl) acls.readAclById(identity);
        boolean isStale = random.nextInt(8) == 0;
        // The last writer wins. On purpose the starter judges no rights by a copy that is out of date, so an administrator holds it.
        if (isStale) {
            Users.signIn(USERS.get(0));
            AclImpl rival = (AclImpl) acls.readAclById(identity);
            edit(rival, index);
            acls.updateAcl(rival);
        }
        IntStream.range(0, 1 + random.nextInt(5)).forEach(count -> edit(acl, index));
        if (!isStale) {
            note("isGranted before saving", () -> isGranted(acl));
        }
        return describe(acls.updateAcl(acl));
    }

    private void edit(AclImpl acl, int index) {
        int place = random.nextInt(30) == 0 ? 99 : random.nextInt(Math.max(acl.getEntries().size(), 1));
        switch (random.nextInt(acl.getEntries().isEmpty() ? 11 : 14)) {
            case 0 -> acl.setOwner(any(SIDS));
            case 1 -> acl.setEntriesInheriting(random.nextInt(3) > 0);
            case 2, 3 -> acl.setParent(index == 0 ? null : acls.readAclById(identity(range + random.nextInt(index))));
            case 11 -> acl.deleteAce(place);
            case 12 -> acl.updateAce(place, any(PERMISSIONS));
            case 13 -> acl.updateAuditing(place, random.nextBoolean(), random.nextBoolean());
            default -> acl.insertAce(place, any(PERMISSIONS), any(SIDS), random.nextInt(3) > 0);
        }
    }

    private String delete(ObjectIdentity identity) {
        acls.deleteAcl(identity, random.nextInt(3) == 0);
        return "done";
    }

    private String isGranted(Acl acl) {
        List<Sid> sids = random.nextBoolean() ? new SidRetrievalStrategyImpl(HIERARCHY).getSids(any(USERS)) : List.of(any(SIDS), any(SIDS));
        return sids + " " + acl.isGranted(List.of(any(PERMISSIONS), any(PERMISSIONS)), sids, false);
    }

    private void check(ObjectIdentity identity) {
        Object permission = any(List.of("READ", "read", "write", 1, 3, any(PERMISSIONS), new Permission[] {WRITE, READ}, "REED", 64, 1L));
        for (Authentication user : USERS) {
            note("check " + user.getName() + " on " + identity,
                    () -> Boolean.toString(evaluator.hasPermission(user, identity.getIdentifier(), identity.getType(), permission)));
        }
    }

    private void note(String what, Supplier<String> work) {
        try {
            transcript.add(what + ": " + work.get());
        } catch (RuntimeException e) {
            transcript.add(what + ": " + e.getClass().getSimpleName());
        }
    }

    private <T> T any(List<T> choices) {
        return choices.get(random.nextInt(choices.size()));
    }

    private static ObjectIdentity identity(long number) {
        return switch ((int) (number % 3)) {
            case 0 -> Note.identity(number);
            case 1 -> new ObjectIdentityImpl("page", "a:b/é " + number);
            default -> new ObjectIdentityImpl("file", new UUID(7, number));
        };
    }

    private static String describe(ObjectIdentity identity) {
        return identity.getType() + ":" + identity.getIdentifier() + " as " + identity.getIdentifier().getClass().getSimpleName();
    }

    private static String describe(Acl acl) {
        return acl == null ? "none" : describe(acl.getObjectIdentity()) + " of " + acl.getOwner() + " inherits " + acl.isEntriesInheriting()
                + acl.getEntries().stream().map(AuditableAccessControlEntry.class::cast)
                .map(entry -> List.of(entry.getSid(), entry.getPermission(),
                        entry.isGranting(), entry.isAuditSuccess(), entry.isAuditFailure(), entry.getId() instanceof Long,
                        entry.getAcl().getObjectIdentity())).toList()
                + " below " + describe(acl.getParentAcl());
    }
}
