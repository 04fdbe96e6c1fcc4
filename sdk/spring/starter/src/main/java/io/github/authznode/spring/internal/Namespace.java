package io.github.authznode.spring.internal;

import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.Mutation;
import io.github.authznode.client.Settings;
import io.github.authznode.client.Status;
import io.github.authznode.spring.AuthzProperties;
import java.util.Locale;
import org.springframework.security.access.AuthorizationServiceException;

/** Holds the namespace to the way of deciding that the application expects. The service's own default allows more than Spring. */
public final class Namespace {
    private final AuthzClient client;
    private final String name;
    private final Settings expected;
    private volatile String checkedLog;

    public Namespace(AuthzClient client, AuthzProperties properties) {
        this.client = client;
        this.name = properties.namespace();
        this.expected = new Settings(properties.maskMatching().name().toLowerCase(Locale.ROOT),
                properties.conflicts().name().toLowerCase(Locale.ROOT));
    }

    /** Sets up a namespace that is empty, and refuses one that decides otherwise. It looks once for each log. */
    public void require() {
        if (client.log().equals(checkedLog)) {
            return;
        }
        Status status = client.catchUp();
        if (status.empty()) {
            client.mutate(Mutation.of(expected.toOp()));
        }
        Settings found = client.questions().settings();
        if (!found.equals(expected)) {
            throw new AuthorizationServiceException(
                    String.format("The namespace %s decides with mask_matching %s and conflicts %s, and this "
                    + "application expects %s and %s. Change the namespace's settings, or accept them with authz.mask-matching=%2$s and "
                    + "authz.conflicts=%3$s.", name, found.maskMatching(), found.conflicts(), expected.maskMatching(),
                    expected.conflicts()));
        }
        checkedLog = status.log();
    }
}
