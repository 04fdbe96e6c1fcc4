package io.github.authznode.spring.autoconfigure;

import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.AuthzException;
import io.github.authznode.spring.AuthzProperties;
import io.github.authznode.spring.NatsOptionsCustomizer;
import io.github.authznode.spring.internal.Namespace;
import io.github.authznode.spring.internal.Policy;
import io.github.authznode.spring.internal.merge.Rebase;
import io.github.authznode.spring.internal.outbox.Outbox;
import io.github.authznode.spring.internal.outbox.OuterConnections;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import javax.sql.DataSource;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.beans.factory.BeanFactoryUtils;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.beans.factory.config.BeanDefinition;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.boot.sql.init.dependency.DependsOnDatabaseInitialization;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Condition;
import org.springframework.context.annotation.ConditionContext;
import org.springframework.context.annotation.Conditional;
import org.springframework.context.annotation.Import;
import org.springframework.context.annotation.Lazy;
import org.springframework.context.annotation.Role;
import org.springframework.core.type.AnnotatedTypeMetadata;
import org.springframework.util.Assert;
import org.springframework.util.StringUtils;

/** Connects to the service. Boot 4 has moved its own auto-configurations, so nothing here depends on their order. */
@AutoConfiguration
@Conditional(AuthzAutoConfiguration.UnlessDisabled.class)
@EnableConfigurationProperties(AuthzProperties.class)
@Import({AclConfiguration.class, MethodSecurityConfiguration.class, PagesConfiguration.class, WebRulesConfiguration.class,
        HealthConfiguration.class, MetricsConfiguration.class})
public class AuthzAutoConfiguration {
    private static final Log LOG = LogFactory.getLog(AuthzAutoConfiguration.class);

    @Bean
    @ConditionalOnMissingBean
    AuthzClient authzClient(AuthzProperties properties, ObjectProvider<NatsOptionsCustomizer> customizers) {
        return AuthzClient.builder(properties.url()).namespace(properties.namespace()).timeout(properties.timeout())
                .writeTimeout(properties.writeTimeout()).waitForAll(properties.waitForAll()).nats(options -> {
                    if (StringUtils.hasText(properties.credentials())) {
                        Assert.isTrue(Files.isReadable(Path.of(properties.credentials())),
                                "authz.credentials names no file that can be read");
                        options.credentialPath(properties.credentials());
                    }
                    if (StringUtils.hasText(properties.inboxPrefix())) {
                        options.inboxPrefix(properties.inboxPrefix());
                    }
                    customizers.orderedStream().forEach(customizer -> customizer.customize(options));
                }).build();
    }

    @Bean
    @Role(BeanDefinition.ROLE_INFRASTRUCTURE)
    static OuterConnections authzOuterConnections() {
        return new OuterConnections();
    }

    @Bean
    Namespace authzNamespace(AuthzClient client, AuthzProperties properties) {
        Namespace namespace = new Namespace(client, properties);
        try {
            namespace.require();
        } catch (AuthzException e) {
            LOG.warn("authz-node cannot answer, so access is denied until it can: " + e.getMessage());
        }
        return namespace;
    }

    /** Which DataSources there are is known only once all beans are defined, so no condition can decide on the outbox. */
    @Bean
    @Lazy(false)
    @DependsOnDatabaseInitialization
    Policy authzPolicy(AuthzClient client, Namespace namespace, AuthzProperties properties, ListableBeanFactory beans) {
        Rebase rebase = new Rebase(client);
        return new Policy(client, namespace, rebase,
                outboxSource(properties.outbox(), beans).map(source -> new Outbox(source, client, rebase, properties)));
    }

    private static Optional<DataSource> outboxSource(AuthzProperties.Outbox settings, ListableBeanFactory beans) {
        if (settings.enabled() && settings.dataSource() != null) {
            return Optional.of(beans.getBean(settings.dataSource(), DataSource.class));
        }
        if (!settings.enabled() || BeanFactoryUtils.beanNamesForTypeIncludingAncestors(beans, DataSource.class).length == 0) {
            return Optional.empty();
        }
        return Optional.of(beans.getBeanProvider(DataSource.class).getIfUnique(() -> {
            throw new IllegalStateException(
                    "There are several DataSources. Name the one whose transactions write ACLs in authz.outbox.data-source.");
        }));
    }

    /** Boot's own condition would take a misspelt "true" for false, and so switch every check off. */
    static final class UnlessDisabled implements Condition {
        @Override
        public boolean matches(ConditionContext context, AnnotatedTypeMetadata metadata) {
            boolean enabled = Binder.get(context.getEnvironment()).bind("authz.enabled", Boolean.class).orElse(true);
            if (!enabled) {
                LOG.warn("authz.enabled is false. Unless the application has @EnableMethodSecurity, no annotation guards any method.");
            }
            return enabled;
        }
    }
}
