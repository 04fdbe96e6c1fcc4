package io.github.authznode.spring.internal.acl;

import io.github.authznode.client.Entry;
import io.github.authznode.client.Op;
import io.github.authznode.client.Permissions;
import io.github.authznode.client.StoredAcl;
import io.github.authznode.client.Terms;
import io.github.authznode.spring.internal.LogText;
import io.github.authznode.spring.internal.merge.EntryMerge;
import io.github.authznode.spring.internal.names.Identities;
import io.github.authznode.spring.internal.names.Sids;
import java.util.ArrayList;
import java.util.List;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.security.acls.model.AccessControlEntry;
import org.springframework.security.acls.model.Acl;
import org.springframework.security.acls.model.AuditableAccessControlEntry;

/** Turns Spring's ACLs into ops. */
public final class AclOps {
    private static final Log LOG = LogFactory.getLog(AclOps.class);

    private AclOps() {
    }

    /** Whether Spring has no words for an entry. Shown as a plain one, it would lose its limits at the next update. */
    public static boolean isHidden(Entry entry) {
        return !Sids.isSprings(entry.sid()) || !entry.terms().equals(Terms.NONE) || entry.permissions().mask().isEmpty();
    }

    /** The op that stores an ACL, and keeps those of the stored entries that it does not show. */
    public static Op.PutAcl put(Acl acl, List<Entry> stored) {
        String object = Identities.requireNameOf(acl.getObjectIdentity());
        List<Entry> wanted = new ArrayList<>();
        for (AccessControlEntry ace : acl.getEntries()) {
            if (ace.getPermission().getMask() == 0) {
                LOG.warn("An entry of " + LogText.of(object) + " has the mask 0, and is left out");
                continue;
            }
            AuditableAccessControlEntry audit = ace instanceof AuditableAccessControlEntry auditable ? auditable : null;
            wanted.add(new Entry(Sids.nameOf(ace.getSid()), ace.isGranting(), Permissions.masks(ace.getPermission().getMask()), Terms.NONE,
                    audit != null && audit.isAuditSuccess(), audit != null && audit.isAuditFailure()));
        }
        // An entry for a group is hidden once it is stored. It must not be doubled when the same ACL is updated again.
        wanted.removeIf(entry -> isHidden(entry) && stored.contains(entry));
        String parent = acl.getParentAcl() == null ? null : Identities.requireNameOf(acl.getParentAcl().getObjectIdentity());
        return new Op.PutAcl(object, null, Sids.nameOf(acl.getOwner()), parent, acl.isEntriesInheriting(),
                EntryMerge.keepingHidden(wanted, stored, AclOps::isHidden));
    }

    /** The op that changes only an ACL's entries. */
    public static Op.PutAcl withEntries(StoredAcl acl, List<Entry> entries) {
        return new Op.PutAcl(acl.object(), null, acl.owner(), acl.parent(), acl.inherit(), entries);
    }
}
