package io.github.authznode.spring.autoconfigure;

import io.github.authznode.spring.AuthzAclService;
import io.github.authznode.spring.AuthzPermissionEvaluator;
import io.github.authznode.spring.AuthzProperties;
import io.github.authznode.spring.internal.Policy;
import io.github.authznode.spring.internal.acl.AclAssembler;
import io.github.authznode.spring.internal.acl.LocalGranting;
import io.github.authznode.spring.internal.acl.Mirror;
import io.github.authznode.spring.internal.acl.ServiceGranting;
import io.github.authznode.spring.internal.decide.AclDecider;
import io.github.authznode.spring.internal.decide.Comparison;
import io.github.authznode.spring.internal.decide.Decider;
import io.github.authznode.spring.internal.decide.ServiceDecider;
import io.github.authznode.spring.internal.names.Callers;
import io.github.authznode.spring.internal.names.Identities;
import io.github.authznode.spring.internal.names.Masks;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.beans.factory.BeanFactoryUtils;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Condition;
import org.springframework.context.annotation.ConditionContext;
import org.springframework.context.annotation.Conditional;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Fallback;
import org.springframework.context.annotation.Primary;
import org.springframework.core.type.AnnotatedTypeMetadata;
import org.springframework.security.access.hierarchicalroles.NullRoleHierarchy;
import org.springframework.security.access.hierarchicalroles.RoleHierarchy;
import org.springframework.security.acls.domain.AclAuthorizationStrategy;
import org.springframework.security.acls.domain.AclAuthorizationStrategyImpl;
import org.springframework.security.acls.domain.DefaultPermissionFactory;
import org.springframework.security.acls.domain.DefaultPermissionGrantingStrategy;
import org.springframework.security.acls.domain.PermissionFactory;
import org.springframework.security.acls.domain.SidRetrievalStrategyImpl;
import org.springframework.security.acls.model.AclCache;
import org.springframework.security.acls.model.AclService;
import org.springframework.security.acls.model.MutableAclService;
import org.springframework.security.acls.model.ObjectIdentityGenerator;
import org.springframework.security.acls.model.ObjectIdentityRetrievalStrategy;
import org.springframework.security.acls.model.PermissionGrantingStrategy;
import org.springframework.security.acls.model.SidRetrievalStrategy;
import org.springframework.security.authentication.AuthenticationTrustResolver;
import org.springframework.security.authentication.AuthenticationTrustResolverImpl;
import org.springframework.security.core.authority.SimpleGrantedAuthority;
import org.springframework.security.core.context.SecurityContextHolder;
import org.springframework.security.core.context.SecurityContextHolderStrategy;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.util.Assert;

/** The ACL service and the evaluator, built around whichever of Spring's strategies the application has as beans. */
@Configuration(proxyBeanMethods = false)
class AclConfiguration {
    private static final Log LOG = LogFactory.getLog(AclConfiguration.class);
    private static final String SERVICE = "authzAclService";
    private static final String MIRROR = "authzMirror";

    private final AuthzProperties properties;
    private final ListableBeanFactory beans;

    AclConfiguration(AuthzProperties properties, ListableBeanFactory beans) {
        this.properties = properties;
        this.beans = beans;
    }

    @Bean
    Identities authzIdentities() {
        return new Identities(own(ObjectIdentityRetrievalStrategy.class).orElse(null), own(ObjectIdentityGenerator.class).orElse(null));
    }

    @Bean
    Masks authzMasks() {
        return new Masks(own(PermissionFactory.class).orElseGet(DefaultPermissionFactory::new));
    }

    @Bean
    Callers authzCallers() {
        Optional<SecurityContextHolderStrategy> contexts = own(SecurityContextHolderStrategy.class);
        return new Callers(own(SidRetrievalStrategy.class).orElseGet(() -> new SidRetrievalStrategyImpl(hierarchy())),
                own(AuthenticationTrustResolver.class).orElseGet(AuthenticationTrustResolverImpl::new),
                () -> contexts.orElseGet(SecurityContextHolder::getContextHolderStrategy), !properties.storedRoles());
    }

    @Bean(SERVICE)
    @Fallback
    AuthzAclService authzAclService(Policy policy, Identities identities, Masks masks, Callers callers) {
        AclAuthorizationStrategy authorization = own(AclAuthorizationStrategy.class).orElseGet(() -> {
            AclAuthorizationStrategyImpl standard = new AclAuthorizationStrategyImpl(new SimpleGrantedAuthority(properties.adminRole()));
            standard.setRoleHierarchy(hierarchy());
            standard.setSidRetrievalStrategy(callers::sidsOf);
            own(SecurityContextHolderStrategy.class).ifPresent(standard::setSecurityContextHolderStrategy);
            return standard;
        });
        PermissionGrantingStrategy granting = ownGranting().<PermissionGrantingStrategy>map(LocalGranting::new)
                .orElseGet(() -> new ServiceGranting(policy, callers));
        return new AuthzAclService(policy, new AclAssembler(identities, masks, authorization, granting), identities, callers);
    }

    @Bean(MIRROR)
    @Primary
    @Conditional(WhenSideBySide.class)
    MutableAclService authzMirror(Policy policy, Callers callers) {
        List<String> tables = ownServices(MutableAclService.class);
        Assert.state(tables.size() == 1, () -> "authz.side-by-side needs one MutableAclService of the application's own, and there are "
                + tables);
        return new Mirror(beans.getBean(tables.get(0), MutableAclService.class), policy, callers,
                beans.getBean(PlatformTransactionManager.class), beans.getBeanProvider(AclCache.class).stream().toList());
    }

    @Bean
    ServiceDecider authzServiceDecider(Policy policy, Callers callers) {
        return new ServiceDecider(policy, callers, properties.explainDenials());
    }

    /** The one that {@code hasPermission} goes by. */
    @Bean
    @Primary
    Decider authzDecider(ServiceDecider service, Callers callers) {
        if (properties.sideBySide() != AuthzProperties.SideBySide.OFF) {
            return new Comparison(new AclDecider(beans.getBean(MIRROR, AclService.class), callers), service,
                    properties.sideBySide() == AuthzProperties.SideBySide.TABLES);
        }
        if (ownServices(AclService.class).isEmpty() && ownGranting().isEmpty()) {
            return service;
        }
        LOG.warn("The application has an AclService or a PermissionGrantingStrategy of its own, and hasPermission goes by that. "
                + "Delete the bean to have authz-node decide.");
        return new AclDecider(beans.getBean(AclService.class), callers);
    }

    @Bean
    @Fallback
    AuthzPermissionEvaluator authzPermissionEvaluator(Decider decider, Identities identities, Masks masks) {
        return new AuthzPermissionEvaluator(decider, identities, masks);
    }

    private List<String> ownServices(Class<? extends AclService> type) {
        return Stream.of(BeanFactoryUtils.beanNamesForTypeIncludingAncestors(beans, type))
                .filter(name -> !name.equals(SERVICE) && !name.equals(MIRROR)).toList();
    }

    private Optional<PermissionGrantingStrategy> ownGranting() {
        return own(PermissionGrantingStrategy.class).filter(strategy -> strategy.getClass() != DefaultPermissionGrantingStrategy.class);
    }

    private RoleHierarchy hierarchy() {
        return own(RoleHierarchy.class).orElseGet(NullRoleHierarchy::new);
    }

    /** Two beans of a type fail here, since to guess could change who is allowed. */
    private <T> Optional<T> own(Class<T> type) {
        return Optional.ofNullable(beans.getBeanProvider(type).getIfAvailable());
    }

    static final class WhenSideBySide implements Condition {
        @Override
        public boolean matches(ConditionContext context, AnnotatedTypeMetadata metadata) {
            return Binder.get(context.getEnvironment()).bind("authz.side-by-side", AuthzProperties.SideBySide.class)
                    .orElse(AuthzProperties.SideBySide.OFF) != AuthzProperties.SideBySide.OFF;
        }
    }
}
