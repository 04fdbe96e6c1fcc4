package io.github.authznode.acceptance.support;

import static org.springframework.security.acls.domain.BasePermission.READ;

import io.github.authznode.client.AuthzClient;
import io.github.authznode.spring.AuthzAclService;
import io.github.authznode.spring.autoconfigure.AuthzAutoConfiguration;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;
import javax.sql.DataSource;
import org.springframework.boot.autoconfigure.ImportAutoConfiguration;
import org.springframework.boot.test.util.TestPropertyValues;
import org.springframework.context.annotation.AnnotationConfigApplicationContext;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.support.JdbcTransactionManager;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.TransactionStatus;
import org.springframework.transaction.support.TransactionTemplate;

/** An application with the starter, and with whatever beans a test gives it. */
public final class App implements AutoCloseable {
    public static final Duration PATIENCE = Duration.ofSeconds(90);

    private final AnnotationConfigApplicationContext context = new AnnotationConfigApplicationContext();
    private final List<String> calls = new CopyOnWriteArrayList<>();

    @ImportAutoConfiguration(AuthzAutoConfiguration.class)
    private static class Starter {
    }

    public App(String url) {
        set("authz.url=" + url);
    }

    public App set(String... properties) {
        TestPropertyValues.of(properties).applyTo(context);
        return this;
    }

    public App with(Class<?>... beans) {
        context.register(beans);
        return this;
    }

    public <T> App with(Class<T> type, T bean) {
        context.registerBean("own" + context.getBeanDefinitionCount(), type, () -> bean);
        return this;
    }

    /** The application closes the pool. */
    public App on(DataSource source) {
        return with(DataSource.class, source).with(PlatformTransactionManager.class, new JdbcTransactionManager(source));
    }

    public App start() {
        context.registerBean(Starter.class, Starter::new);
        context.refresh();
        context.getBeanProvider(AuthzClient.class).ifAvailable(client -> client.listen((call, outcome, took) -> calls.add(call)));
        return this;
    }

    public <T> T get(Class<T> type) {
        return context.getBean(type);
    }

    public AuthzAclService acls() {
        return get(AuthzAclService.class);
    }

    public JdbcTemplate sql() {
        return new JdbcTemplate(get(DataSource.class));
    }

    public void inTransaction(Consumer<TransactionStatus> work) {
        new TransactionTemplate(get(PlatformTransactionManager.class)).executeWithoutResult(work);
    }

    public boolean mayRead(String user, long id) {
        return get(PermissionEvaluator.class).hasPermission(Users.named(user), new Note(id), READ);
    }

    /** The requests that some work sends to the service. */
    public List<String> callsOf(Runnable work) {
        calls.clear();
        work.run();
        return List.copyOf(calls);
    }

    @Override
    public void close() {
        context.close();
    }
}
