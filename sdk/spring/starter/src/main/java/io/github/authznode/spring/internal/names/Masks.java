package io.github.authznode.spring.internal.names;

import io.github.authznode.client.Permissions;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.springframework.security.acls.domain.AbstractPermission;
import org.springframework.security.acls.domain.PermissionFactory;
import org.springframework.security.acls.model.Permission;
import org.springframework.util.Assert;

/** Translates permissions. Names are the application's own, so only numbers go to the service. */
public final class Masks {
    private static final int MOST_SPELLINGS = 1000;

    private final PermissionFactory factory;
    /** The names that the factory knows only in capitals. Its exception for each costs more than all the rest of a check. */
    private final Map<String, String> inCapitals = new ConcurrentHashMap<>();

    public Masks(PermissionFactory factory) {
        this.factory = factory;
    }

    /** Empty if nothing is left without the mask 0, which the service does not have. */
    public static Optional<Permissions> of(List<Permission> permissions) {
        int[] masks = permissions.stream().mapToInt(Permission::getMask).filter(mask -> mask != 0).toArray();
        return masks.length == 0 ? Optional.empty() : Optional.of(Permissions.masks(masks));
    }

    /** Reads the last argument of {@code hasPermission}. */
    public List<Permission> resolve(Object argument) {
        if (argument instanceof Permission[] any) {
            return Arrays.asList(any);
        }
        Permission one = argument instanceof Permission given ? given
                : argument instanceof Integer mask ? factory.buildFromMask(mask)
                : argument instanceof String name ? named(name) : null;
        Assert.notNull(one, () -> "Unsupported permission: " + argument);
        return List.of(one);
    }

    /** An administrator may have stored a mask that this application does not know. Its ACL must still load. */
    public Permission stored(int mask) {
        try {
            return factory.buildFromMask(mask);
        } catch (IllegalStateException | IllegalArgumentException unknown) {
            return new Unregistered(mask);
        }
    }

    private Permission named(String name) {
        try {
            return factory.buildFromName(inCapitals.getOrDefault(name, name));
        } catch (IllegalArgumentException unknown) {
            String capitals = name.toUpperCase(Locale.ENGLISH);
            Permission permission = factory.buildFromName(capitals);
            if (inCapitals.size() < MOST_SPELLINGS) {
                inCapitals.put(name, capitals);
            }
            return permission;
        }
    }

    private static final class Unregistered extends AbstractPermission {
        private static final long serialVersionUID = 1;

        Unregistered(int mask) {
            super(mask);
        }
    }
}
