package io.github.authznode.spring;

import io.github.authznode.spring.internal.decide.Decider;
import io.github.authznode.spring.internal.decide.FilterScope;
import io.github.authznode.spring.internal.names.Identities;
import io.github.authznode.spring.internal.names.Masks;
import java.io.Serializable;
import java.util.List;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.security.acls.model.Permission;
import org.springframework.security.core.Authentication;
import org.springframework.util.Assert;

/** Answers {@code hasPermission}. An evaluator of the application's own takes its place, and can take this bean and pass calls on. */
public final class AuthzPermissionEvaluator implements PermissionEvaluator {
    private final Decider decider;
    private final Identities identities;
    private final Masks masks;

    /** For the auto-configuration. */
    public AuthzPermissionEvaluator(Decider decider, Identities identities, Masks masks) {
        this.decider = decider;
        this.identities = identities;
        this.masks = masks;
    }

    @Override
    public boolean hasPermission(Authentication authentication, Object domainObject, Object permission) {
        return domainObject != null
                && FilterScope.decide(decider, authentication, new FilterScope.Call(domainObject, null, permission), this::translate);
    }

    @Override
    public boolean hasPermission(Authentication authentication, Serializable id, String type, Object permission) {
        Assert.notNull(type, "Type required");
        return FilterScope.decide(decider, authentication, new FilterScope.Call(id, type, permission), this::translate);
    }

    private Decider.Question translate(FilterScope.Call call) {
        ObjectIdentity identity = call.type() == null ? identities.of(call.target())
                : identities.of((Serializable) call.target(), call.type());
        List<Permission> permissions = masks.resolve(call.permission());
        Assert.notEmpty(permissions, "Permissions required");
        return new Decider.Question(identity, permissions);
    }
}
