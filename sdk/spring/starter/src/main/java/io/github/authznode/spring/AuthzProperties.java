package io.github.authznode.spring;

import java.time.Duration;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;
import org.springframework.util.Assert;

/**
 * The starter's settings. A misspelt one stops the application.
 *
 * @param url URL of the NATS server, such as nats://127.0.0.1:4222, or several with commas between them.
 * @param enabled Whether the starter makes any beans.
 * @param namespace Namespace that holds this application's policy.
 * @param credentials Path of a NATS credentials file.
 * @param inboxPrefix Prefix of the reply subjects that the NATS user may subscribe to.
 * @param timeout Longest wait for the answer to a question.
 * @param writeTimeout Longest wait for a write to be in force.
 * @param waitForAll Whether a write returns only once every node has it, so that other instances see it at once.
 * @param maskMatching How the namespace must match masks. An empty namespace is given this setting.
 * @param conflicts How the namespace must settle conflicts between SIDs. An empty namespace is given this setting.
 * @param storedRoles Whether a user also has the roles that the service has stored, beside the authorities of the SecurityContext.
 * @param adminRole Authority that may edit every ACL, unless the application has an AclAuthorizationStrategy.
 * @param explainDenials Whether each denial of a single object or a URL is logged with its reasons.
 * @param sideBySide Who decides while ACLs are written to both the application's tables and the service.
 * @param outbox How writes follow transactions.
 */
@ConfigurationProperties(prefix = "authz", ignoreUnknownFields = false)
public record AuthzProperties(String url, @DefaultValue("true") boolean enabled, @DefaultValue("default") String namespace,
        String credentials, String inboxPrefix, @DefaultValue("5s") Duration timeout, @DefaultValue("15s") Duration writeTimeout,
        @DefaultValue("true") boolean waitForAll, @DefaultValue("exact") MaskMatching maskMatching,
        @DefaultValue("sid-order") Conflicts conflicts, @DefaultValue("false") boolean storedRoles,
        @DefaultValue("ROLE_ADMIN") String adminRole, @DefaultValue("false") boolean explainDenials,
        @DefaultValue("off") SideBySide sideBySide, @DefaultValue Outbox outbox) {

    /** Spring's way is {@code EXACT}. */
    public enum MaskMatching { EXACT, BITS }

    /** Spring's way is {@code SID_ORDER}. */
    public enum Conflicts { SID_ORDER, DENY_WINS }

    /** The side whose answers count. */
    public enum SideBySide { OFF, TABLES, SERVICE }

    /**
     * The table authz_outbox.
     *
     * @param enabled Whether writes in a transaction wait for its commit. If not, a rollback does not undo them.
     * @param createTable Whether to create the table if it is missing.
     * @param dataSource Name of the DataSource bean, where there are several and the primary one is not meant.
     * @param poll How often to look for rows that an outage or a crash has left.
     */
    public record Outbox(@DefaultValue("true") boolean enabled, @DefaultValue("true") boolean createTable, String dataSource,
            @DefaultValue("500ms") Duration poll) {
        public Outbox {
            Assert.isTrue(poll.toMillis() > 0, "authz.outbox.poll must be 1 ms or more");
        }
    }

    public AuthzProperties {
        Assert.hasText(url, "Set authz.url to the service's NATS URL, such as nats://127.0.0.1:4222");
        Assert.hasText(adminRole, "authz.admin-role must name an authority");
    }

    /** The URL may hold a password. */
    @Override
    public String toString() {
        return "AuthzProperties[namespace=" + namespace + "]";
    }
}
