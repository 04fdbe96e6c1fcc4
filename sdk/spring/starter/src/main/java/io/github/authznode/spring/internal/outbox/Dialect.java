package io.github.authznode.spring.internal.outbox;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Locale;
import org.springframework.core.io.ClassPathResource;

/** The SQL in which databases differ. */
enum Dialect {
    POSTGRES("CURRENT_TIMESTAMP"), MYSQL("utc_timestamp(3)"), EMBEDDED("CURRENT_TIMESTAMP");

    private final String now;

    Dialect(String now) {
        this.now = now;
    }

    static Dialect of(String product) {
        return switch (product) {
            case "PostgreSQL" -> POSTGRES;
            case "MySQL", "MariaDB" -> MYSQL;
            case "H2", "HSQL Database Engine" -> EMBEDDED;
            default -> throw new IllegalStateException("The table authz_outbox needs PostgreSQL, MySQL, MariaDB, H2 or HSQLDB, and this is "
                    + product + ". With authz.outbox.enabled=false ACL writes are stored at once, and a rollback does not undo them.");
        };
    }

    /** The database's clock is the one that all deliverers share. */
    String secondsFromNow(int seconds) {
        return "(" + now + " + INTERVAL '" + seconds + "' SECOND)";
    }

    String schema() {
        try {
            String script = new ClassPathResource("authz-outbox-" + name().toLowerCase(Locale.ROOT) + ".sql").getContentAsString(UTF_8);
            // Instances that start together would otherwise collide in PostgreSQL's catalog.
            return this == POSTGRES ? "SELECT pg_advisory_xact_lock(hashtext('authz_outbox'));\n" + script : script;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
