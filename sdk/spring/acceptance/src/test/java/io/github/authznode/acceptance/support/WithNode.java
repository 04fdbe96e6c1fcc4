package io.github.authznode.acceptance.support;

import static org.awaitility.Awaitility.await;

import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.Mutation;
import io.github.authznode.client.Op;
import io.github.authznode.junit.AuthzNode;
import io.github.authznode.spring.AuthzUnavailableException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.springframework.security.core.context.SecurityContextHolder;

/** Gives each test a node of its own, signs the user "owner" in, and closes what the test has opened. */
public abstract class WithNode {
    protected AuthzNode node;
    private final Deque<AutoCloseable> opened = new ArrayDeque<>();

    @BeforeEach
    void startNode() {
        node = closing(AuthzNode.start());
        Users.signIn("owner");
    }

    @AfterEach
    void closeAll() throws Exception {
        SecurityContextHolder.clearContext();
        for (AutoCloseable resource : opened) {
            resource.close();
        }
    }

    protected <T extends AutoCloseable> T closing(T resource) {
        opened.push(resource);
        return resource;
    }

    protected App app() {
        return closing(new App(node.url()));
    }

    protected App appOn(String jdbcUrl) {
        return app().on(Database.pool(jdbcUrl, 4));
    }

    /** Runs some work as "owner" on another thread, and so outside this one's transaction. */
    protected static void elsewhere(Runnable work) {
        CompletableFuture.runAsync(() -> {
            Users.signIn("owner");
            work.run();
        }, task -> new Thread(task).start()).join();
    }

    protected static void untilTrue(Callable<Boolean> condition) {
        await().pollInSameThread().pollDelay(Duration.ZERO).atMost(App.PATIENCE).ignoreException(AuthzUnavailableException.class)
                .until(condition);
    }

    /** Stores ops that are written with single quotes. */
    protected void store(String... ops) {
        try (AuthzClient client = AuthzClient.builder(node.url()).build()) {
            client.mutate(new Mutation(Stream.of(ops).<Op>map(op -> new Op.Other(op.replace('\'', '"'))).toList(), null));
        }
    }
}
