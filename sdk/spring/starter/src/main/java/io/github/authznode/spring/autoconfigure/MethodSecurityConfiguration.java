package io.github.authznode.spring.autoconfigure;

import io.github.authznode.spring.AuthzExpressionHandler;
import io.github.authznode.spring.AuthzProperties;
import java.io.Serializable;
import java.util.function.Supplier;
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
import org.springframework.security.config.annotation.method.configuration.EnableMethodSecurity;
import org.springframework.security.config.core.GrantedAuthorityDefaults;
import org.springframework.security.core.Authentication;
import org.springframework.util.Assert;
import org.springframework.util.ClassUtils;
import org.springframework.util.function.SingletonSupplier;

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
        handler.setPermissionEvaluator(new LateEvaluator(SingletonSupplier.of(() -> beans.getBean(PermissionEvaluator.class))));
        return handler;
    }

    /** Finds at the start what would otherwise show at the first check, or never. */
    @Bean
    SmartInitializingSingleton authzMethodSecurityCheck(ListableBeanFactory beans, AuthzProperties properties) {
        return () -> {
            if (beans.containsBean("authzExpressionHandler")) {
                beans.getBean(PermissionEvaluator.class);
            } else if (beans.getBeanProvider(MethodSecurityExpressionHandler.class).stream()
                    .noneMatch(AuthzExpressionHandler.class::isInstance)) {
                Assert.state(properties.sideBySide() == AuthzProperties.SideBySide.OFF,
                        "With authz.side-by-side, delete the application's own "
                        + "MethodSecurityExpressionHandler, or make it an AuthzExpressionHandler. Otherwise nothing may be compared.");
                LOG.warn("The application has a MethodSecurityExpressionHandler of its own, so each item of a filter takes a round trip. "
                        + "Delete it, or make it an AuthzExpressionHandler.");
            }
        };
    }

    /** {@code @EnableMethodSecurity} often stands on the class with the ACL beans. Deleted with it, it would leave every method open. */
    @Configuration(proxyBeanMethods = false)
    @ConditionalOnMissingBean(name = {"authorizationProxyFactory", "preAuthorizeAuthorizationMethodInterceptor",
            "methodSecurityInterceptor"})
    @EnableMethodSecurity
    static class Enabled {
    }

    /** The evaluator may need beans that are themselves guarded, so it is looked for only at the first check. */
    private record LateEvaluator(Supplier<PermissionEvaluator> evaluator) implements PermissionEvaluator {
        @Override
        public boolean hasPermission(Authentication authentication, Object target, Object permission) {
            return evaluator.get().hasPermission(authentication, target, permission);
        }

        @Override
        public boolean hasPermission(Authentication authentication, Serializable id, String type, Object permission) {
            return evaluator.get().hasPermission(authentication, id, type, permission);
        }
    }
}
