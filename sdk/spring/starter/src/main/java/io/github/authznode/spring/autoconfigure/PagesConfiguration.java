package io.github.authznode.spring.autoconfigure;

import io.github.authznode.spring.AuthzPermissionEvaluator;
import io.github.authznode.spring.PermittedPages;
import io.github.authznode.spring.internal.Pager;
import io.github.authznode.spring.internal.Policy;
import io.github.authznode.spring.internal.decide.Decider;
import io.github.authznode.spring.internal.decide.ServiceDecider;
import io.github.authznode.spring.internal.names.Callers;
import io.github.authznode.spring.internal.names.Identities;
import jakarta.persistence.EntityManagerFactory;
import jakarta.persistence.metamodel.EntityType;
import java.lang.reflect.Modifier;
import java.util.function.Supplier;
import org.springframework.beans.factory.BeanFactory;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.util.ClassUtils;
import org.springframework.util.function.SingletonSupplier;

/** Pages for Spring Data. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(name = "org.springframework.data.domain.Window")
class PagesConfiguration {
    private static final boolean HAS_JPA = ClassUtils.isPresent("jakarta.persistence.EntityManagerFactory", null);

    @Bean
    @ConditionalOnMissingBean
    PermittedPages authzPermittedPages(Policy policy, Callers callers, Identities identities, Decider decider, BeanFactory beans) {
        Supplier<PermissionEvaluator> evaluator = SingletonSupplier.of(() -> beans.getBean(PermissionEvaluator.class));
        return new PermittedPages(new Pager(policy, callers, identities, evaluator, type -> decider instanceof ServiceDecider
                && evaluator.get() instanceof AuthzPermissionEvaluator && identities.followClasses()
                && !Modifier.isAbstract(type.getModifiers()) && !(HAS_JPA && Entities.extend(type, beans))));
    }

    /** Loaded only beside JPA. A subclass's rows have another type, so a list for their base class misses them. */
    private static final class Entities {
        static boolean extend(Class<?> type, BeanFactory beans) {
            return beans.getBeanProvider(EntityManagerFactory.class).stream()
                    .flatMap(factory -> factory.getMetamodel().getEntities().stream())
                    .map(EntityType::getJavaType).anyMatch(entity -> entity != null && entity != type && type.isAssignableFrom(entity));
        }
    }
}
