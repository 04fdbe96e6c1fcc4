package io.github.authznode.spring.internal.outbox;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.github.authznode.client.AuthzClient;
import java.util.UUID;

/**
 * The tokens of the rows that starters write. Each says which namespace and log its row is for, since two applications may share a
 * database.
 */
final class Tokens {
    private static final String STARTER = "spring-";

    private final String own;
    private final AuthzClient client;

    Tokens(String namespace, AuthzClient client) {
        this.own = STARTER + tag(namespace);
        this.client = client;
    }

    String fresh() {
        return own + tag(client.log()) + UUID.randomUUID();
    }

    /** Whether a starter wrote the row for this namespace, so that its ops may be merged with what others have changed. */
    boolean isOwn(String token) {
        return token.startsWith(own);
    }

    boolean isForAnotherLog(String token) {
        return isOwn(token) && !token.startsWith(own + tag(client.log()));
    }

    /** The SQL condition for this namespace's rows that wait. A relay cannot merge, and leaves such a row refused. */
    String ownDue() {
        return "token LIKE '" + own + "%' AND (error IS NULL OR error LIKE 'conflict:%' OR error LIKE 'not_found:%')";
    }

    /** The same with the rows of other writers than starters. */
    String due() {
        return "(" + ownDue() + " OR error IS NULL AND token NOT LIKE '" + STARTER + "%')";
    }

    private static String tag(String name) {
        return UUID.nameUUIDFromBytes(name.getBytes(UTF_8)).toString().substring(0, 9);
    }
}
