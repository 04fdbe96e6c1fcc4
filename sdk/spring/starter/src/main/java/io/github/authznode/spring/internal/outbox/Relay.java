package io.github.authznode.spring.internal.outbox;

import io.github.authznode.spring.internal.LogText;
import java.time.Duration;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/** Delivers in the background the rows that outages and crashes have left. */
final class Relay implements AutoCloseable {
    private static final Log LOG = LogFactory.getLog(Relay.class);

    private final Runnable deliverAll;
    private final ScheduledExecutorService thread = Executors.newSingleThreadScheduledExecutor(work -> {
        Thread relay = new Thread(work, "authz-outbox");
        relay.setDaemon(true);
        return relay;
    });
    /** The process starts behind, since the one before it may have died after a commit. */
    private final AtomicLong setbacks = new AtomicLong(1);
    private volatile long setbacksMadeUp;
    private volatile boolean failing;

    Relay(Runnable deliverAll) {
        this.deliverAll = deliverAll;
    }

    void start(Duration poll) {
        pass();
        thread.scheduleWithFixedDelay(this::pass, poll.toMillis(), poll.toMillis(), TimeUnit.MILLISECONDS);
    }

    /** Notes that a commit has returned before its writes were in force. */
    void fellBehind() {
        setbacks.incrementAndGet();
    }

    boolean isBehind() {
        return setbacksMadeUp < setbacks.get();
    }

    /** Whether the rows that were committed by now are delivered within a time. */
    boolean catchUp(Duration patience) {
        long wanted = setbacks.get();
        Future<?> pass = thread.submit(() -> {
            if (setbacksMadeUp < wanted) {
                pass();
            }
        });
        try {
            pass.get(patience.toNanos(), TimeUnit.NANOSECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        } catch (ExecutionException | TimeoutException e) {
            pass.cancel(false);
        }
        return setbacksMadeUp >= wanted;
    }

    private void pass() {
        long known = setbacks.get();
        try {
            deliverAll.run();
            setbacksMadeUp = known;
            failing = false;
        } catch (RuntimeException e) {
            if (!failing && !thread.isShutdown()) {
                LOG.warn("authz_outbox cannot be delivered for now: " + LogText.of(e.getMessage()));
            }
            failing = true;
        }
    }

    @Override
    public void close() {
        thread.shutdown();
        try {
            // An interrupt would close the files of an embedded database.
            thread.awaitTermination(5, TimeUnit.SECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }
}
