package io.github.authznode.spring.autoconfigure;

import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.Status;
import io.github.authznode.spring.internal.Policy;
import io.github.authznode.spring.internal.outbox.Outbox;
import java.util.LinkedHashMap;
import java.util.Map;
import org.springframework.boot.autoconfigure.condition.ConditionalOnBooleanProperty;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.dao.DataAccessException;
import org.springframework.security.access.AuthorizationServiceException;

/** The health indicator {@code authz}, which is down while questions get no answer. Boot 4 has moved the interface. */
@Configuration(proxyBeanMethods = false)
class HealthConfiguration {
    private record Report(boolean up, Map<String, String> details) {
        static Report on(Policy policy, AuthzClient client) {
            Map<String, String> details = new LinkedHashMap<>();
            try {
                policy.outbox().map(Outbox::backlog).ifPresent(backlog -> {
                    details.put("waitingRows", Long.toString(backlog.waiting()));
                    details.put("refusedRows", Long.toString(backlog.refused()));
                });
                Status status = policy.ask(questions -> client.catchUp());
                details.put("node", status.node());
                details.put("revision", Long.toString(status.revision()));
                return new Report(true, details);
            } catch (AuthorizationServiceException | DataAccessException e) {
                details.put("error", e.getMessage());
                return new Report(false, details);
            }
        }
    }

    @Configuration(proxyBeanMethods = false)
    @ConditionalOnClass(name = "org.springframework.boot.actuate.health.HealthIndicator")
    @ConditionalOnBooleanProperty(name = "management.health.authz.enabled", matchIfMissing = true)
    static class Boot3 {
        @Bean
        @ConditionalOnMissingBean(name = "authzHealthIndicator")
        org.springframework.boot.actuate.health.HealthIndicator authzHealthIndicator(Policy policy, AuthzClient client) {
            return () -> {
                Report report = Report.on(policy, client);
                return org.springframework.boot.actuate.health.Health.status(report.up ? "UP" : "DOWN").withDetails(report.details).build();
            };
        }
    }

    @Configuration(proxyBeanMethods = false)
    @ConditionalOnClass(name = "org.springframework.boot.health.contributor.HealthIndicator")
    @ConditionalOnBooleanProperty(name = "management.health.authz.enabled", matchIfMissing = true)
    static class Boot4 {
        @Bean
        @ConditionalOnMissingBean(name = "authzHealthIndicator")
        org.springframework.boot.health.contributor.HealthIndicator authzHealthIndicator(Policy policy, AuthzClient client) {
            return () -> {
                Report report = Report.on(policy, client);
                return org.springframework.boot.health.contributor.Health.status(report.up ? "UP" : "DOWN").withDetails(report.details)
                        .build();
            };
        }
    }
}
