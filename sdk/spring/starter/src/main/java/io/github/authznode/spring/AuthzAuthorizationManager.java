package io.github.authznode.spring;

import io.github.authznode.spring.internal.decide.ServiceDecider;
import jakarta.servlet.http.HttpServletRequest;
import java.util.function.Supplier;
import org.springframework.security.authorization.AuthorizationDecision;
import org.springframework.security.authorization.AuthorizationManager;
import org.springframework.security.core.Authentication;
import org.springframework.security.web.access.intercept.RequestAuthorizationContext;

/** Decides requests by the service's web rules: {@code authorizeHttpRequests(requests -> requests.anyRequest().access(manager))}. */
public final class AuthzAuthorizationManager implements AuthorizationManager<RequestAuthorizationContext> {
    private final ServiceDecider service;

    /** For the auto-configuration. */
    public AuthzAuthorizationManager(ServiceDecider service) {
        this.service = service;
    }

    /** Rules see the path as it was sent, without the context path. */
    @Override
    public AuthorizationDecision authorize(Supplier<Authentication> authentication, RequestAuthorizationContext context) {
        HttpServletRequest request = context.getRequest();
        if (!request.getRequestURI().startsWith(request.getContextPath())) {
            return new AuthorizationDecision(false);
        }
        String path = request.getRequestURI().substring(request.getContextPath().length());
        String ip = request.getRemoteAddr() == null ? null : request.getRemoteAddr().replaceAll("%.*|[\\[\\]]", "");
        return new AuthorizationDecision(
                service.allowsRequest(authentication.get(), request.getMethod(), path.isEmpty() ? "/" : path, request.getServerName(), ip));
    }

    /** Spring Security 6 demands this method, and 7 does not have it. */
    @Override
    @SuppressWarnings("deprecation")
    public AuthorizationDecision check(Supplier<Authentication> authentication, RequestAuthorizationContext context) {
        return authorize(authentication, context);
    }
}
