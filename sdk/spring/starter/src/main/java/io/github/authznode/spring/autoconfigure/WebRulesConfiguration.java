package io.github.authznode.spring.autoconfigure;

import io.github.authznode.spring.AuthzAuthorizationManager;
import io.github.authznode.spring.internal.decide.ServiceDecider;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

/** Offers the web rules. They guard nothing until a filter chain uses them. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(name = {"jakarta.servlet.http.HttpServletRequest", "org.springframework.security.web.SecurityFilterChain"})
class WebRulesConfiguration {
    @Bean
    @ConditionalOnMissingBean
    AuthzAuthorizationManager authzAuthorizationManager(ServiceDecider service) {
        return new AuthzAuthorizationManager(service);
    }
}
