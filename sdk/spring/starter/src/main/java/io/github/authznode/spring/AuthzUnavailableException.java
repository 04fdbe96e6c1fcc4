package io.github.authznode.spring;

import io.github.authznode.client.AuthzException;
import org.springframework.security.access.AuthorizationServiceException;

/** The service gave no answer, so access is denied. It never means that an ACL is missing. */
public final class AuthzUnavailableException extends AuthorizationServiceException {
    private static final long serialVersionUID = 1;

    public AuthzUnavailableException(AuthzException cause) {
        super("authz-node cannot answer: " + cause.getMessage(), cause);
    }
}
