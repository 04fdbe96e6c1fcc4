package io.github.authznode.spring.internal.acl;

import io.github.authznode.client.StoredAcl;
import io.github.authznode.spring.internal.names.Identities;
import io.github.authznode.spring.internal.names.Masks;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.springframework.security.acls.domain.AclAuthorizationStrategy;
import org.springframework.security.acls.model.Acl;
import org.springframework.security.acls.model.MutableAcl;
import org.springframework.security.acls.model.NotFoundException;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.security.acls.model.PermissionGrantingStrategy;

/** Builds Spring's ACLs from the service's. */
public final class AclAssembler {
    private final Identities identities;
    private final Masks masks;
    private final AclAuthorizationStrategy authorization;
    private final PermissionGrantingStrategy granting;

    public AclAssembler(Identities identities, Masks masks, AclAuthorizationStrategy authorization, PermissionGrantingStrategy granting) {
        this.identities = identities;
        this.masks = masks;
        this.authorization = authorization;
        this.granting = granting;
    }

    /** Gives each identity's ACL with its ancestors loaded, or throws {@link NotFoundException}. */
    public Map<ObjectIdentity, MutableAcl> assemble(List<ObjectIdentity> asked, Map<String, StoredAcl> stored) {
        Map<String, ObjectIdentity> named = new HashMap<>();
        for (ObjectIdentity identity : asked) {
            named.put(Identities.nameOf(identity).filter(stored::containsKey).orElseThrow(
                    () -> new NotFoundException("Unable to find ACL information for object identity '" + identity + "'")), identity);
            identities.learnFrom(identity);
        }
        Map<String, RemoteAcl> built = new HashMap<>();
        Map<ObjectIdentity, MutableAcl> acls = new LinkedHashMap<>();
        for (ObjectIdentity identity : asked) {
            String object = Identities.requireNameOf(identity);
            Deque<StoredAcl> missing = new ArrayDeque<>();
            for (String next = object; next != null && !built.containsKey(next); next = stored.get(next).parent()) {
                missing.push(stored.get(next));
            }
            for (StoredAcl acl : missing) {
                built.put(acl.object(), new RemoteAcl(named.computeIfAbsent(acl.object(), identities::named), acl, built.get(acl.parent()),
                        authorization, granting, masks));
            }
            acls.put(identity, built.get(object));
        }
        return acls;
    }

    /** Runs the check that Spring's own edits of an ACL run. */
    public void checkGeneralChange(Acl acl) {
        authorization.securityCheck(acl, AclAuthorizationStrategy.CHANGE_GENERAL);
    }
}
