package io.github.authznode.spring.internal.acl;

import io.github.authznode.client.Caller;
import io.github.authznode.client.Check;
import io.github.authznode.client.Op;
import io.github.authznode.spring.internal.Policy;
import io.github.authznode.spring.internal.names.Callers;
import io.github.authznode.spring.internal.names.Identities;
import io.github.authznode.spring.internal.names.Masks;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.Deque;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.springframework.security.acls.domain.DefaultPermissionGrantingStrategy;
import org.springframework.security.acls.model.Acl;
import org.springframework.security.acls.model.NotFoundException;
import org.springframework.security.acls.model.Permission;
import org.springframework.security.acls.model.PermissionGrantingStrategy;
import org.springframework.security.acls.model.Sid;

/** Has the service answer {@code Acl.isGranted}, since an ACL in memory lacks the entries that Spring cannot express. */
public final class ServiceGranting implements PermissionGrantingStrategy {
    private final Policy policy;
    private final Callers callers;
    private final PermissionGrantingStrategy forOtherSids =
            new LocalGranting(new DefaultPermissionGrantingStrategy((granted, entry) -> { }));

    public ServiceGranting(Policy policy, Callers callers) {
        this.policy = policy;
        this.callers = callers;
    }

    @Override
    public boolean isGranted(Acl acl, List<Permission> permissions, List<Sid> sids, boolean administrativeMode) {
        Optional<Caller> caller = callers.of(sids);
        if (caller.isEmpty()) {
            return forOtherSids.isGranted(acl, permissions, sids, administrativeMode);
        }
        String object = Identities.requireNameOf(acl.getObjectIdentity());
        return Masks.of(permissions)
                .map(masks -> policy.ask(unsavedEdits(acl), questions -> questions.check(caller.get(), new Check(object, masks))))
                .filter(decision -> !decision.isUnanswered())
                .orElseThrow(() -> new NotFoundException("Unable to locate a matching ACE for passed permissions and SIDs"))
                .allowed();
    }

    /** Ancestors come first. */
    private static List<Op> unsavedEdits(Acl acl) {
        Deque<Op> edits = new ArrayDeque<>();
        Set<Acl> seen = Collections.newSetFromMap(new IdentityHashMap<>());
        for (Acl next = acl; next != null && seen.add(next); next = next.getParentAcl()) {
            if (next instanceof RemoteAcl remote) {
                Op now = AclOps.put(remote, remote.stored().entries());
                if (!now.equals(AclOps.withEntries(remote.stored(), remote.stored().entries()))) {
                    edits.push(now);
                }
            }
        }
        return List.copyOf(edits);
    }
}
