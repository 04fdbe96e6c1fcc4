package io.github.authznode.client;

/**
 * A node that has caught up with the log.
 *
 * @param empty whether the namespace holds no policy yet
 */
public record Status(String node, String log, long revision, boolean empty) {
}
