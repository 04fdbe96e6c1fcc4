package io.github.authznode.client;

import io.nats.client.Options;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.function.Function;

/** A client for one namespace. It is safe for any number of threads, and reads its own writes. */
public final class AuthzClient implements AutoCloseable {
    private final Transport transport;
    private final Session session;
    private final boolean waitForAll;

    private AuthzClient(Builder builder) {
        this.transport = new Transport(builder.nats, builder.namespace);
        this.session = new Session(transport, builder.timeout, builder.writeTimeout);
        this.waitForAll = builder.waitForAll;
    }

    /** Takes the URL of a NATS server, or several with commas between them. */
    public static Builder builder(String url) {
        return new Builder(url);
    }

    public Questions questions() {
        return assuming(List.of());
    }

    /** Questions about the policy as it would be after some ops. Nothing is stored. */
    public Questions assuming(List<Op> ops) {
        return new Questions(session, ops);
    }

    /** Returns the mutation's revision, once it is in force. After an outage it may or may not be stored. */
    public long mutate(Mutation mutation) {
        return mutate(SavedMutation.of(mutation.toJson(), UUID.randomUUID().toString(), false));
    }

    /** The same saved mutation takes effect once, however often it is sent. */
    public long mutate(SavedMutation mutation) {
        return session.mutate(mutation.request(waitForAll));
    }

    /** Makes later answers reflect every mutation that anybody has had acknowledged by now. */
    public Status catchUp() {
        return session.catchUp();
    }

    /** Does for the mutations that others have made what {@code mutate} does for its own: they are in force when it returns. */
    public void awaitOthers() {
        if (waitForAll) {
            mutate(Mutation.of());
        } else {
            catchUp();
        }
    }

    /** Looks in history for a mutation after a revision. If it is there and was refused, this throws the refusal. */
    public boolean wasStored(SavedMutation mutation, long after) {
        String cursor = null;
        do {
            Json page = session.ask("history", new Body().number("after", after).number("limit", 1000).text("cursor", cursor));
            for (Json record : page.list("records", Function.identity())) {
                if (mutation.id().equals(record.textOrNull("id"))) {
                    if (record.has("error")) {
                        throw record.error();
                    }
                    return true;
                }
            }
            cursor = page.textOrNull("cursor");
        } while (cursor != null);
        return false;
    }

    /** The log that answers come from. It changes when a log is recreated or restored. */
    public String log() {
        return session.log();
    }

    /** The latest revision that this client has seen. */
    public long revision() {
        return session.revision();
    }

    /** The most bytes that a request may have. */
    public int mostRequestBytes() {
        return session.mostBytes();
    }

    public void listen(CallListener listener) {
        transport.listen(listener);
    }

    @Override
    public void close() {
        transport.close();
    }

    /** A client's settings. Nothing is dialled until the first call. */
    public static final class Builder {
        private final Options.Builder nats = Options.builder().connectionName("authz-client").pingInterval(Duration.ofSeconds(10));
        private String namespace = "default";
        private Duration timeout = Duration.ofSeconds(5);
        private Duration writeTimeout = Duration.ofSeconds(15);
        private boolean waitForAll;

        private Builder(String url) {
            // jnats would take a missing server for its default.
            String[] servers = url.strip().split("\\s*,\\s*", -1);
            if (Arrays.stream(servers).anyMatch(server -> server.isEmpty() || server.matches("(?i)https?:.*"))) {
                throw new IllegalArgumentException("The URL must be that of a NATS server, such as nats://127.0.0.1:4222");
            }
            nats.servers(servers);
        }

        public Builder namespace(String name) {
            if (!name.matches("[a-z0-9_-]{1,64}")) {
                throw new IllegalArgumentException("A namespace has 1 to 64 of a-z, 0-9, _ and -, which \"" + name + "\" does not");
            }
            namespace = name;
            return this;
        }

        /** Bounds a question. The default is 5 s. */
        public Builder timeout(Duration limit) {
            timeout = positive(limit);
            return this;
        }

        /** Bounds a mutation. The default is 15 s, which outlasts the lease of a node that has died. */
        public Builder writeTimeout(Duration limit) {
            writeTimeout = positive(limit);
            return this;
        }

        /** Has each mutation return only once no node can answer from before it. */
        public Builder waitForAll(boolean wait) {
            waitForAll = wait;
            return this;
        }

        /** For credentials, TLS and the inbox prefix. */
        public Builder nats(Consumer<Options.Builder> customizer) {
            customizer.accept(nats);
            return this;
        }

        public AuthzClient build() {
            return new AuthzClient(this);
        }

        private static Duration positive(Duration limit) {
            if (limit.isNegative() || limit.isZero()) {
                throw new IllegalArgumentException("A timeout must be positive, and " + limit + " is not");
            }
            return limit;
        }
    }
}
