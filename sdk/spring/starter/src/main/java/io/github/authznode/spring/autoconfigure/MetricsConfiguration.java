package io.github.authznode.spring.autoconfigure;

import io.github.authznode.client.AuthzClient;
import io.github.authznode.spring.internal.Policy;
import io.github.authznode.spring.internal.decide.Comparison;
import io.github.authznode.spring.internal.decide.Decider;
import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.MeterRegistry;
import java.util.Locale;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

/** Micrometer's meters. They are bound after all beans exist, since a registry must not wait for the DataSource that it measures. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(name = "io.micrometer.core.instrument.MeterRegistry")
class MetricsConfiguration {
    @Bean
    SmartInitializingSingleton authzMeters(ObjectProvider<MeterRegistry> registries, AuthzClient client, Policy policy, Decider decider) {
        return () -> registries.ifUnique(registry -> {
            client.listen((call, outcome, took) -> registry.timer("authz.calls", "call", call, "outcome", outcome).record(took));
            policy.outbox().ifPresent(outbox -> {
                registry.gauge("authz.outbox.waiting", outbox, table -> table.backlog().waiting());
                registry.gauge("authz.outbox.refused", outbox, table -> table.backlog().refused());
            });
            if (decider instanceof Comparison comparison) {
                for (Comparison.Outcome outcome : Comparison.Outcome.values()) {
                    FunctionCounter.builder("authz.comparisons", comparison, counts -> counts.count(outcome))
                            .tag("outcome", outcome.name().toLowerCase(Locale.ROOT)).register(registry);
                }
            }
        });
    }
}
