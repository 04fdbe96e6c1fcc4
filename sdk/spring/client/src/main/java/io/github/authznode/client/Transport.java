package io.github.authznode.client;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.nats.client.Connection;
import io.nats.client.ErrorListener;
import io.nats.client.JetStreamStatusException;
import io.nats.client.Message;
import io.nats.client.Nats;
import io.nats.client.Options;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** Requests over one NATS connection, which is made at the first of them, so that an application can start in an outage. */
final class Transport implements ErrorListener, AutoCloseable {
    private static final System.Logger LOG = System.getLogger(AuthzClient.class.getName());
    private static final int MOST_BYTES = 1 << 20;
    private static final Duration RECONNECT_WAIT = Duration.ofMillis(250);

    private final Options options;
    private final String namespace;
    private final List<CallListener> listeners = new CopyOnWriteArrayList<>();
    private volatile Connection connection;
    private volatile String serverError = "";
    private AuthzException failedConnect;
    private long failedAt;
    private boolean closed;

    Transport(Options.Builder nats, String namespace) {
        // Without a buffer, a mutation that was reported as failed cannot arrive after a reconnect, behind later ones.
        this.options = nats.maxReconnects(-1).reconnectWait(RECONNECT_WAIT).reconnectBufferSize(0).reportNoResponders()
                .errorListener(this).build();
        this.namespace = namespace;
    }

    void listen(CallListener listener) {
        listeners.add(listener);
    }

    int mostBytes() {
        long allowed = connected().getMaxPayload();
        return allowed > 0 ? (int) Math.min(allowed, MOST_BYTES) : MOST_BYTES;
    }

    Json request(String call, String body, Duration timeout) {
        long began = System.nanoTime();
        String outcome = "ok";
        try {
            Json reply = Json.parse(new String(exchange(call, body.getBytes(UTF_8), timeout), UTF_8));
            if (reply.has("error")) {
                throw reply.error();
            }
            return reply;
        } catch (AuthzException e) {
            outcome = e.code();
            throw e;
        } finally {
            for (CallListener listener : listeners) {
                listener.called(call, outcome, Duration.ofNanos(System.nanoTime() - began));
            }
        }
    }

    private byte[] exchange(String call, byte[] body, Duration timeout) {
        if (body.length > mostBytes()) {
            throw new AuthzException(AuthzException.TOO_LARGE, "the request has " + body.length + " bytes, and may have " + mostBytes());
        }
        Connection nats = connected();
        if (nats.getStatus() != Connection.Status.CONNECTED) {
            throw unavailable("the connection to NATS is lost", null);
        }
        String subject = "authz." + namespace + "." + call;
        try {
            Message reply = nats.requestWithTimeout(subject, body, timeout).get(timeout.toNanos(), TimeUnit.NANOSECONDS);
            return reply.getData();
        } catch (ExecutionException e) {
            throw unavailable(e.getCause() instanceof JetStreamStatusException
                    ? "no node serves " + subject + ": is one running, of this release or later, and is the namespace right?"
                    : subject + " failed", e.getCause());
        } catch (TimeoutException | IllegalStateException e) {
            throw unavailable("no answer to " + subject + " within " + timeout.toMillis() + " ms", e);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw unavailable("interrupted while waiting for " + subject, e);
        }
    }

    private Connection connected() {
        Connection nats = connection;
        return nats != null && nats.getStatus() != Connection.Status.CLOSED ? nats : connect();
    }

    private synchronized Connection connect() {
        if (closed) {
            throw unavailable("the client is closed", null);
        }
        if (connection != null && connection.getStatus() != Connection.Status.CLOSED) {
            return connection;
        }
        // The threads that queued behind a failed attempt share its result.
        if (failedConnect == null || System.nanoTime() - failedAt > RECONNECT_WAIT.toNanos()) {
            try {
                connection = Nats.connect(options);
                serverError = "";
                return connection;
            } catch (IOException e) { // not kept as the cause, since its message has the URL with its password
                failedConnect = unavailable(String.valueOf(e.getMessage()).replaceAll("://\\S*@", "://"), null);
                failedAt = System.nanoTime();
            } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
                throw unavailable("interrupted while connecting", e);
            }
        }
        throw failedConnect;
    }

    private AuthzException unavailable(String what, Throwable cause) {
        return new AuthzException(AuthzException.UNAVAILABLE, what + serverError, cause);
    }

    /** A subject that the NATS user may not use shows only here; the request itself just times out. */
    @Override
    public void errorOccurred(Connection from, String error) {
        serverError = " (NATS last said: " + error + ")";
        LOG.log(Level.WARNING, "NATS said: {0}", error);
    }

    @Override
    public synchronized void close() {
        closed = true;
        try {
            if (connection != null) {
                connection.close();
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }
}
