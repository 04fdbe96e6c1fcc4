package io.github.authznode.spring.internal.acl;

import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;
import org.springframework.security.access.AuthorizationServiceException;
import org.springframework.security.acls.model.Acl;
import org.springframework.security.acls.model.Permission;
import org.springframework.security.acls.model.PermissionGrantingStrategy;
import org.springframework.security.acls.model.Sid;

/** Decides in the JVM, by a strategy that the service does not have. It refuses where an entry that it cannot see might deny. */
public final class LocalGranting implements PermissionGrantingStrategy {
    private final PermissionGrantingStrategy strategy;

    public LocalGranting(PermissionGrantingStrategy strategy) {
        this.strategy = strategy;
    }

    @Override
    public boolean isGranted(Acl acl, List<Permission> permissions, List<Sid> sids, boolean administrativeMode) {
        Set<Acl> seen = Collections.newSetFromMap(new IdentityHashMap<>());
        for (Acl next = acl; next != null && seen.add(next); next = next.getParentAcl()) {
            if (next instanceof RemoteAcl remote && (remote.stored().typeHasAcl()
                    || remote.stored().entries().stream().anyMatch(entry -> !entry.allows() && AclOps.isHidden(entry)))) {
                throw new AuthorizationServiceException(remote.stored().object() + " has a deny or a type ACL that Spring cannot express, "
                        + "so only the service can decide. It needs Spring's own granting strategy, and the principal's SID first.");
            }
        }
        return strategy.isGranted(acl, permissions, sids, administrativeMode);
    }
}
