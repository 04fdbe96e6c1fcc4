package io.github.authznode.junit;

import org.junit.jupiter.api.extension.BeforeAllCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.ParameterContext;
import org.junit.jupiter.api.extension.ParameterResolver;

/**
 * With {@code @ExtendWith(AuthzNodeExtension.class)}, a test class gets a real node: in the system property {@code authz.url},
 * and as any parameter of the type {@link AuthzNode}. All classes share the node, as they share Spring's cached contexts.
 */
public final class AuthzNodeExtension implements BeforeAllCallback, ParameterResolver {
    private static AuthzNode shared;

    @Override
    public void beforeAll(ExtensionContext context) {
        node();
    }

    @Override
    public boolean supportsParameter(ParameterContext parameter, ExtensionContext context) {
        return parameter.getParameter().getType() == AuthzNode.class;
    }

    @Override
    public AuthzNode resolveParameter(ParameterContext parameter, ExtensionContext context) {
        return node();
    }

    private static synchronized AuthzNode node() {
        if (shared == null) {
            shared = AuthzNode.start();
            System.setProperty("authz.url", shared.url());
        }
        return shared;
    }
}
