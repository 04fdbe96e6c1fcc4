package io.github.authznode.spring;

import io.nats.client.Options;

/** A bean of this type adjusts the connection to NATS, such as its TLS context. */
@FunctionalInterface
public interface NatsOptionsCustomizer {
    void customize(Options.Builder options);
}
