package io.github.authznode.client;

import java.time.Duration;

/** Hears of every request to the service, on the thread that made it. */
@FunctionalInterface
public interface CallListener {
    /** The outcome is {@code ok}, or an error code. */
    void called(String call, String outcome, Duration took);
}
