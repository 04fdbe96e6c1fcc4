package io.github.authznode.spring.autoconfigure;

import io.github.authznode.spring.AuthzExpressionHandler;
import io.github.authznode.spring.AuthzProperties;
import org.aopalliance.intercept.MethodInvocation;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.beans.factory.BeanFactory;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.beans.factory.config.BeanDefinition;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Role;
import org.springframework.core.ResolvableType;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.security.access.expression.method.MethodSecurityExpressionHandler;
import org.springframework.security.access.hierarchicalroles.RoleHierarchy;
import org.springframework.security.acls.AclPermissionEvaluator;
import org.springframework.security.config.annotation.method.configuration.EnableMethodSecurity;
import org.springframework.security.config.core.GrantedAuthorityDefaults;
import org.springframework.util.Assert;
import org.springframework.util.ClassUtils;

/** Leads the annotations to the evaluator. */
@Configuration(proxyBeanMethods = false)
class MethodSecurityConfiguration {
    private static final Log LOG = LogFactory.getLog(MethodSecurityConfiguration.class);
    private static final String MANAGER_FACTORY = "org.springframework.security.authorization.AuthorizationManagerFactory";

    /** Spring configures only its own default handler from these beans, so this one takes them itself. */
    @Bean
    @Role(BeanDefinition.ROLE_INFRASTRUCTURE)
    @ConditionalOnMissingBean
    static MethodSecurityExpressionHandler authzExpressionHandler(BeanFactory beans) throws ReflectiveOperationException {
        AuthzExpressionHandler handler = new AuthzExpressionHandler();
        beans.getBeanProvider(RoleHierarchy.class).ifAvailable(handler::setRoleHierarchy);
        beans.getBeanProvider(GrantedAuthorityDefaults.class)
                .ifAvailable(defaults -> handler.setDefaultRolePrefix(defaults.getRolePrefix()));
        if (ClassUtils.isPresent(MANAGER_FACTORY, null)) { // since Spring Security 7, where it can demand a second factor
            Class<?> type = ClassUtils.forName(MANAGER_FACTORY, null);
            Object factory = beans.getBeanProvider(ResolvableType.forClassWithGenerics(type, MethodInvocation.class)).getIfAvailable();
            if (factory != null) {
                AuthzExpressionHandler.class.getMethod("setAuthorizationManagerFactory", type).invoke(handler, factory);
            }
        }
        return handler;
    }

    /** Finds at the start what would otherwise show at the first check, or never. */
    @Bean
    SmartInitializingSingleton authzMethodSecurityCheck(ListableBeanFactory beans, AuthzProperties properties) {
        return () -> {
            if (beans.getBeanProvider(MethodSecurityExpressionHandler.class).stream().noneMatch(AuthzExpressionHandler.class::isInstance)) {
                complain(properties,
                        "The application has a MethodSecurityExpressionHandler of its own, and hasPermission goes by the evaluator "
                        + "that it was given. Delete it, or make it an AuthzExpressionHandler.");
            } else if (beans.getBean(PermissionEvaluator.class) instanceof AclPermissionEvaluator) {
                complain(properties,
                        "The application still has an AclPermissionEvaluator bean, and hasPermission goes by that. Delete it.");
            }
        };
    }

    /** Such a bean costs a round trip for each item of a filter. Side by side, it would go past the comparison. */
    private static void complain(AuthzProperties properties, String complaint) {
        Assert.state(properties.sideBySide() == AuthzProperties.SideBySide.OFF, "With authz.side-by-side, nothing would be compared. "
                + complaint);
        LOG.warn(complaint);
    }

    /** {@code @EnableMethodSecurity} often stands on the class with the ACL beans. Deleted with it, it would leave every method open. */
    @Configuration(proxyBeanMethods = false)
    @ConditionalOnMissingBean(name = {"authorizationProxyFactory", "preAuthorizeAuthorizationMethodInterceptor",
            "methodSecurityInterceptor"})
    @EnableMethodSecurity(securedEnabled = true, jsr250Enabled = true)
    static class Enabled {
    }
}
