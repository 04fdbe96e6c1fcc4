package io.github.authznode.spring.internal.acl;

import io.github.authznode.client.Op;
import io.github.authznode.client.StoredAcl;
import io.github.authznode.spring.internal.Policy;
import io.github.authznode.spring.internal.names.Callers;
import io.github.authznode.spring.internal.names.Identities;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.springframework.security.acls.model.Acl;
import org.springframework.security.acls.model.AclCache;
import org.springframework.security.acls.model.MutableAcl;
import org.springframework.security.acls.model.MutableAclService;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.security.acls.model.Sid;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;
import org.springframework.transaction.support.TransactionTemplate;

/** Writes to the application's tables and to the service, both or neither, so that either can take over. Reads go to the tables. */
public final class Mirror implements MutableAclService {
    private final MutableAclService tables;
    private final Policy policy;
    private final Callers callers;
    private final TransactionTemplate transaction;
    private final List<AclCache> caches;

    public Mirror(MutableAclService tables, Policy policy, Callers callers, PlatformTransactionManager transactions,
            List<AclCache> caches) {
        this.transaction = new TransactionTemplate(transactions);
        this.caches = caches;
        this.tables = tables;
        this.policy = policy;
        this.callers = callers;
    }

    @Override
    public MutableAcl createAcl(ObjectIdentity identity) {
        return together(() -> tables.createAcl(identity), this::copy);
    }

    @Override
    public MutableAcl updateAcl(MutableAcl acl) {
        return together(() -> tables.updateAcl(acl), this::copy);
    }

    @Override
    public void deleteAcl(ObjectIdentity identity, boolean deleteChildren) {
        together(() -> {
            tables.deleteAcl(identity, deleteChildren);
            return identity;
        }, this::delete);
    }

    @Override
    public List<ObjectIdentity> findChildren(ObjectIdentity parent) {
        return tables.findChildren(parent);
    }

    @Override
    public Acl readAclById(ObjectIdentity identity) {
        return tables.readAclById(identity);
    }

    @Override
    public Acl readAclById(ObjectIdentity identity, List<Sid> sids) {
        return tables.readAclById(identity, sids);
    }

    @Override
    public Map<ObjectIdentity, Acl> readAclsById(List<ObjectIdentity> identities) {
        return tables.readAclsById(identities);
    }

    @Override
    public Map<ObjectIdentity, Acl> readAclsById(List<ObjectIdentity> identities, List<Sid> sids) {
        return tables.readAclsById(identities, sids);
    }

    /** A failure of the second part rolls the first back, even if the application catches it. */
    private <T> T together(Supplier<T> inTables, Consumer<T> inService) {
        if (!TransactionSynchronizationManager.isActualTransactionActive()) {
            return transaction.execute(status -> together(inTables, inService));
        }
        TransactionSynchronizationManager.registerSynchronization(new TransactionSynchronization() {
            /** Spring's cache knows nothing of rollbacks, and would go on allowing by what was never stored. */
            @Override
            public void afterCompletion(int status) {
                if (status != STATUS_COMMITTED) {
                    caches.forEach(AclCache::clearCache);
                }
            }
        });
        T written = inTables.get();
        transaction.executeWithoutResult(status -> inService.accept(written));
        return written;
    }

    private void delete(ObjectIdentity identity) {
        String object = Identities.requireNameOf(identity);
        StoredAcl stored = policy.readAcls(List.of(object)).get(object);
        if (stored != null) {
            policy.write(new Op.DeleteAcl(object, null, true), stored, callers.currentName());
        }
    }

    /** The ACL and its ancestors may be newer than the import, so those that the service lacks are created. */
    private void copy(MutableAcl acl) {
        Map<String, Acl> chain = new LinkedHashMap<>();
        for (Acl next = acl; next != null && chain.putIfAbsent(Identities.requireNameOf(next.getObjectIdentity()), next) == null;) {
            next = next.getParentAcl();
        }
        Map<String, StoredAcl> stored = policy.readAcls(chain.keySet());
        List<String> objects = new ArrayList<>(chain.keySet());
        Collections.reverse(objects);
        for (String object : objects) {
            StoredAcl base = stored.get(object);
            if (base == null || chain.get(object) == acl) {
                policy.write(AclOps.put(chain.get(object), base == null ? List.of() : base.entries()), base, callers.currentName());
            }
        }
    }
}
