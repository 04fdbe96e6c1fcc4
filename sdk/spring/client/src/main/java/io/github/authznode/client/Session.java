package io.github.authznode.client;

import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;

/** Carries the latest revision that was seen into every question, so that answers never go back in time. */
final class Session {
    private static final System.Logger LOG = System.getLogger(AuthzClient.class.getName());
    private static final List<Duration> RETRY_PAUSES = List.of(Duration.ofMillis(20), Duration.ofMillis(100));

    /** One history of the log. A reply advances the history that its request was sent under, and no later one. */
    private record History(String log, AtomicLong revision) {
        void advance(long to) {
            revision.accumulateAndGet(to, Math::max);
        }
    }

    private final Transport transport;
    private final Duration timeout;
    private final Duration writeTimeout;
    private final AtomicReference<History> history = new AtomicReference<>();

    Session(Transport transport, Duration timeout, Duration writeTimeout) {
        this.transport = transport;
        this.timeout = timeout;
        this.writeTimeout = writeTimeout;
    }

    String log() {
        return current().log;
    }

    long revision() {
        return current().revision.get();
    }

    int mostBytes() {
        return transport.mostBytes();
    }

    Json ask(String call, Body question) {
        History under = current();
        Body body = new Body().text("log", under.log).number("min_revision", under.revision.get()).with(question);
        try {
            Json reply = send(call, body.toString(), timeout);
            under.advance(reply.number("revision"));
            return reply;
        } catch (AuthzException e) {
            boolean otherLog = e.code().equals(AuthzException.CONFLICT) && e.isAbout("log: ");
            // A log that was rewound under the same name shows only as a revision that never comes.
            if (otherLog || e.code().equals("stale")) {
                catchUp();
            }
            throw otherLog ? new AuthzException(AuthzException.UNAVAILABLE, "the log was recreated or restored", e) : e;
        }
    }

    /** The request has an id, so it is safe to repeat. */
    long mutate(String request) {
        History under = current();
        Json reply = send("mutate", request, writeTimeout);
        if (reply.text("log").equals(under.log)) {
            under.advance(reply.number("revision"));
        } else {
            catchUp();
        }
        return reply.number("revision");
    }

    Status catchUp() {
        History before = history.get();
        long seen = before == null ? 0 : before.revision.get();
        Json reply = send("status", "{\"consistency\":\"full\"}", timeout);
        Status status = new Status(reply.text("node"), reply.text("log"), reply.number("revision"), reply.flag("empty"));
        boolean goesOn = before != null && before.log.equals(status.log()) && status.revision() >= seen;
        if (!goesOn && history.compareAndSet(before, new History(status.log(), new AtomicLong(status.revision()))) && before != null) {
            LOG.log(Level.WARNING, "The log was recreated, restored or rewound since revision {0}, so mutations may be gone", seen);
        }
        History now = history.get();
        if (now.log.equals(status.log()) && (now != before || goesOn)) {
            now.advance(status.revision());
        }
        return status;
    }

    private History current() {
        if (history.get() == null) {
            catchUp();
        }
        return history.get();
    }

    private Json send(String call, String body, Duration limit) {
        long deadline = System.nanoTime() + limit.toNanos();
        for (int attempt = 0; ; attempt++) {
            try {
                return transport.request(call, body, Duration.ofNanos(Math.max(deadline - System.nanoTime(), 1)));
            } catch (AuthzException e) {
                if (!e.isOutage() || attempt == RETRY_PAUSES.size() || Thread.currentThread().isInterrupted()
                        || deadline - System.nanoTime() < 2 * RETRY_PAUSES.get(attempt).toNanos()) {
                    throw e;
                }
                LockSupport.parkNanos(RETRY_PAUSES.get(attempt).toNanos());
            }
        }
    }
}
