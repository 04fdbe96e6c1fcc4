package io.github.authznode.spring.internal.outbox;

/** The rows of the outbox that wait for delivery, and those that the service has refused. */
public record Backlog(long waiting, long refused) {
}
