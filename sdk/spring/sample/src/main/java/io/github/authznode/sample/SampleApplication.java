package io.github.authznode.sample;

import io.github.authznode.spring.AuthzAuthorizationManager;
import java.util.Map;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.security.access.hierarchicalroles.RoleHierarchy;
import org.springframework.security.access.hierarchicalroles.RoleHierarchyImpl;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.method.configuration.EnableMethodSecurity;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.config.annotation.web.configurers.AbstractHttpConfigurer;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.core.userdetails.UserDetailsService;
import org.springframework.security.provisioning.InMemoryUserDetailsManager;
import org.springframework.security.web.SecurityFilterChain;

/** Documents that their owners share. It has no ACL beans: the starter and {@code authz.url} are all that it takes. */
@SpringBootApplication
@EnableMethodSecurity
public class SampleApplication {
    public static void main(String[] arguments) {
        SpringApplication.run(SampleApplication.class, arguments);
    }

    @Bean
    static RoleHierarchy roleHierarchy() {
        return RoleHierarchyImpl.fromHierarchy("ROLE_ADMIN > ROLE_STAFF");
    }

    /** For trying it out: each password is the user's name. */
    @Bean
    UserDetailsService users() {
        return new InMemoryUserDetailsManager(Map.of("admin", "ADMIN", "alice", "STAFF", "bob", "STAFF", "guest", "GUEST").entrySet()
                .stream()
                .map(user -> User.withUsername(user.getKey()).password("{noop}" + user.getKey()).roles(user.getValue()).build()).toList());
    }

    @Bean
    SecurityFilterChain security(HttpSecurity http, AuthzAuthorizationManager webRules) throws Exception {
        return http.httpBasic(Customizer.withDefaults())
                .csrf(AbstractHttpConfigurer::disable) // so that curl can write; pages with forms must leave it on
                .authorizeHttpRequests(requests -> requests
                        .requestMatchers("/actuator/health", "/error").permitAll()
                        .requestMatchers("/reports/**").access(webRules)
                        .anyRequest().authenticated())
                .build();
    }
}
