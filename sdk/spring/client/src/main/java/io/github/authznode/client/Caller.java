package io.github.authznode.client;

import java.util.List;
import java.util.Objects;

/**
 * Who asks.
 *
 * @param name the user; for an anonymous caller, null or the name under which entries know it
 * @param roles the roles that the application vouches for, in order
 * @param onlyRoles whether to pass over the roles that the service has stored
 * @param ip a literal address for expressions, or null
 */
public record Caller(String name, Level level, List<String> roles, boolean onlyRoles, String ip) {
    /** How sure the application is of the user. */
    public enum Level { FULL, REMEMBERED, ANONYMOUS }

    public Caller {
        Objects.requireNonNull(level, "level");
        if (level != Level.ANONYMOUS) {
            Objects.requireNonNull(name, "name");
        }
        roles = List.copyOf(roles);
    }

    public static Caller user(String name, String... roles) {
        return new Caller(name, Level.FULL, List.of(roles), false, null);
    }

    public static Caller anonymous() {
        return new Caller(null, Level.ANONYMOUS, List.of(), false, null);
    }

    public Caller from(String address) {
        return new Caller(name, level, roles, onlyRoles, address);
    }

    Body toBody() {
        return new Body().text(level == Level.ANONYMOUS ? "anonymous_as" : "user", name)
                .text("authentication", level == Level.REMEMBERED ? "remembered" : null)
                .json("roles", roles.isEmpty() ? null : Body.list(roles, Body::quote))
                .flag("only_roles", onlyRoles).text("ip", ip);
    }
}
