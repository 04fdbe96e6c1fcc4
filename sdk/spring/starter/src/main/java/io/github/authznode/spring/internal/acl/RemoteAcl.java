package io.github.authznode.spring.internal.acl;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.github.authznode.client.Entry;
import io.github.authznode.client.StoredAcl;
import io.github.authznode.spring.internal.names.Masks;
import io.github.authznode.spring.internal.names.Sids;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import org.springframework.security.acls.domain.AccessControlEntryImpl;
import org.springframework.security.acls.domain.AclAuthorizationStrategy;
import org.springframework.security.acls.domain.AclImpl;
import org.springframework.security.acls.model.AccessControlEntry;
import org.springframework.security.acls.model.Acl;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.security.acls.model.PermissionGrantingStrategy;
import org.springframework.util.ReflectionUtils;

/** An ACL that was read from the service. Applications cast theirs to {@link AclImpl}. */
final class RemoteAcl extends AclImpl {
    private static final long serialVersionUID = 1;
    /** Spring's own lookup fills this field too, since every public way runs the security check. */
    private static final Field ENTRIES = Objects.requireNonNull(ReflectionUtils.findField(AclImpl.class, "aces"));

    static {
        ReflectionUtils.makeAccessible(ENTRIES);
    }

    private final transient StoredAcl stored;

    RemoteAcl(ObjectIdentity identity, StoredAcl stored, Acl parent, AclAuthorizationStrategy authorization,
            PermissionGrantingStrategy granting, Masks masks) {
        super(identity, idFor(stored.object()), authorization, granting, parent, null, stored.inherit(), Sids.named(stored.owner()));
        this.stored = stored;
        Map<Entry, Integer> repeats = new HashMap<>();
        List<AccessControlEntry> entries = new ArrayList<>();
        for (Entry entry : stored.entries()) {
            if (!AclOps.isHidden(entry)) {
                Long id = idFor(stored.object() + entry + repeats.merge(entry, 1, Integer::sum));
                entries.add(new AccessControlEntryImpl(id, this, Sids.named(entry.sid()),
                        masks.stored(entry.permissions().mask().orElseThrow()),
                        entry.allows(), entry.auditSuccess(), entry.auditFailure()));
            }
        }
        ReflectionUtils.setField(ENTRIES, this, entries);
    }

    StoredAcl stored() {
        return stored;
    }

    /** The service has no row ids. These stay the same while their content does, and fit a JavaScript number. */
    private static Long idFor(String content) {
        return UUID.nameUUIDFromBytes(content.getBytes(UTF_8)).getLeastSignificantBits() & (1L << 53) - 1;
    }
}
