package io.github.authznode.spring;

import io.github.authznode.client.Entry;
import io.github.authznode.client.Op;
import io.github.authznode.client.Permissions;
import io.github.authznode.client.StoredAcl;
import io.github.authznode.client.Terms;
import io.github.authznode.spring.internal.Policy;
import io.github.authznode.spring.internal.acl.AclAssembler;
import io.github.authznode.spring.internal.acl.AclOps;
import io.github.authznode.spring.internal.names.Callers;
import io.github.authznode.spring.internal.names.Identities;
import io.github.authznode.spring.internal.names.Sids;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.model.Acl;
import org.springframework.security.acls.model.AlreadyExistsException;
import org.springframework.security.acls.model.MutableAcl;
import org.springframework.security.acls.model.MutableAclService;
import org.springframework.security.acls.model.NotFoundException;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.security.acls.model.Permission;
import org.springframework.security.acls.model.Sid;
import org.springframework.util.Assert;

/** Spring's ACL service on authz-node. Writes in a transaction take effect when it commits, and others at once. */
public class AuthzAclService implements MutableAclService {
    /** Since Spring Security 7.1, it is a failure to delete an ACL that is missing. */
    private static final boolean DELETE_NEEDS_ACL =
            String.valueOf(MutableAclService.class.getPackage().getImplementationVersion()).matches("(7\\.[1-9]|[89]\\.|[1-9]\\d+\\.).*");

    private final Policy policy;
    private final AclAssembler assembler;
    private final Identities identities;
    private final Callers callers;

    /** For the auto-configuration. */
    public AuthzAclService(Policy policy, AclAssembler assembler, Identities identities, Callers callers) {
        this.policy = policy;
        this.assembler = assembler;
        this.identities = identities;
        this.callers = callers;
    }

    @Override
    public MutableAcl createAcl(ObjectIdentity identity) {
        Assert.notNull(identity, "Object Identity required");
        String object = Identities.requireNameOf(identity);
        if (read(List.of(identity)).containsKey(object)) {
            throw new AlreadyExistsException("Object identity '" + identity + "' already exists");
        }
        String owner = Sids.nameOf(new PrincipalSid(callers.current()));
        return write(identity, new Op.PutAcl(object, null, owner, null, true, List.of()), null);
    }

    /** Entries that Spring cannot express, and that the ACL so does not show, stay. */
    @Override
    public MutableAcl updateAcl(MutableAcl acl) {
        Assert.notNull(acl.getId(), "Object Identity doesn't provide an identifier");
        ObjectIdentity identity = acl.getObjectIdentity();
        StoredAcl stored = Identities.nameOf(identity).map(read(List.of(identity))::get)
                .orElseThrow(() -> new NotFoundException("Unable to locate ACL to update"));
        return write(identity, AclOps.put(acl, stored.entries()), stored);
    }

    @Override
    public void deleteAcl(ObjectIdentity identity, boolean deleteChildren) {
        Assert.notNull(identity, "Object Identity required");
        Assert.notNull(identity.getIdentifier(), "Object Identity doesn't provide an identifier");
        Optional<StoredAcl> stored = Identities.nameOf(identity).map(read(List.of(identity))::get);
        if (stored.isPresent()) {
            policy.write(new Op.DeleteAcl(stored.get().object(), null, deleteChildren), stored.get(), callers.currentName());
        } else if (DELETE_NEEDS_ACL) {
            throw new NotFoundException("Unable to find ACL information for object identity '" + identity + "'");
        }
    }

    /**
     * Allows a permission on some terms, such as {@code Terms.until(instant)} or {@code Terms.officeHours(zone)}.
     * The entry goes last. Like {@code insertAce}, this needs the right to change the ACL.
     */
    public void grant(ObjectIdentity identity, Sid sid, Permission permission, Terms terms) {
        Entry entry = Entry.allow(Sids.nameOf(sid), Permissions.masks(permission.getMask()), terms);
        changeEntries(identity, entries -> entries.contains(entry) ? entries.stream() : Stream.concat(entries.stream(), Stream.of(entry)));
    }

    /** Denies a permission on some terms. The entry goes first, so that it prevails over the SID's allows. */
    public void deny(ObjectIdentity identity, Sid sid, Permission permission, Terms terms) {
        Entry entry = Entry.deny(Sids.nameOf(sid), Permissions.masks(permission.getMask()), terms);
        changeEntries(identity, entries -> Stream.concat(Stream.of(entry), entries.stream().filter(other -> !other.equals(entry))));
    }

    /** Removes all of a SID's entries that allow, those too that the ACL does not show. Its denies stay. */
    public void revoke(ObjectIdentity identity, Sid sid) {
        removeEntries(identity, sid, true);
    }

    /** Removes all of a SID's entries that deny, those too that the ACL does not show. */
    public void liftDenies(ObjectIdentity identity, Sid sid) {
        removeEntries(identity, sid, false);
    }

    /** Gives the direct children in the order of their names, or null if there are none. */
    @Override
    public List<ObjectIdentity> findChildren(ObjectIdentity parent) {
        List<String> children = Identities.nameOf(parent).map(object -> policy.ask(service -> service.children(object))).orElse(List.of());
        if (children.isEmpty()) {
            return null;
        }
        identities.learnFrom(parent);
        return children.stream().map(identities::named).collect(Collectors.toCollection(ArrayList::new));
    }

    @Override
    public Acl readAclById(ObjectIdentity identity) {
        return readAclById(identity, null);
    }

    @Override
    public Acl readAclById(ObjectIdentity identity, List<Sid> sids) {
        return readAclsById(Collections.singletonList(identity), sids).get(identity);
    }

    @Override
    public Map<ObjectIdentity, Acl> readAclsById(List<ObjectIdentity> objects) {
        return readAclsById(objects, null);
    }

    /** As in Spring, the SIDs filter nothing. */
    @Override
    public Map<ObjectIdentity, Acl> readAclsById(List<ObjectIdentity> objects, List<Sid> sids) {
        Assert.notEmpty(objects, "Objects to lookup required");
        Assert.noNullElements(objects, "Object Identity required");
        return new LinkedHashMap<>(assembler.assemble(objects, read(objects)));
    }

    private void removeEntries(ObjectIdentity identity, Sid sid, boolean allows) {
        String name = Sids.nameOf(sid);
        changeEntries(identity, entries -> entries.stream().filter(entry -> entry.allows() != allows || !entry.sid().equals(name)));
    }

    private void changeEntries(ObjectIdentity identity, Function<List<Entry>, Stream<Entry>> change) {
        Map<String, StoredAcl> chain = read(List.of(identity));
        assembler.checkGeneralChange(assembler.assemble(List.of(identity), chain).get(identity));
        StoredAcl stored = chain.get(Identities.requireNameOf(identity));
        write(identity, AclOps.withEntries(stored, change.apply(stored.entries()).toList()), stored);
    }

    private Map<String, StoredAcl> read(List<ObjectIdentity> objects) {
        List<String> names = objects.stream().map(Identities::nameOf).flatMap(Optional::stream).distinct().toList();
        return policy.readAcls(names);
    }

    private MutableAcl write(ObjectIdentity identity, Op.PutAcl op, StoredAcl base) {
        return assembler.assemble(List.of(identity), policy.write(op, base, callers.currentName())).get(identity);
    }
}
