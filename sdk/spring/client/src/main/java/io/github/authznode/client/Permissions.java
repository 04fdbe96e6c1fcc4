package io.github.authznode.client;

import java.util.Arrays;
import java.util.List;
import java.util.OptionalInt;

/** Permissions by name or by mask. In a question any one of them will do, and an entry has them all. */
public final class Permissions {
    private final List<String> literals;

    private Permissions(List<String> literals) {
        if (literals.isEmpty()) {
            throw new IllegalArgumentException("Give at least one permission");
        }
        this.literals = literals;
    }

    public static Permissions named(String... names) {
        return new Permissions(Arrays.stream(names).map(Body::quote).toList());
    }

    public static Permissions masks(int... masks) {
        return new Permissions(Arrays.stream(masks).mapToObj(Integer::toUnsignedString).toList());
    }

    static Permissions read(Json holder, String key) {
        return new Permissions(holder.list(key, Json::toString));
    }

    /** The mask, if these permissions are one number. */
    public OptionalInt mask() {
        boolean isNumber = literals.size() == 1 && !literals.get(0).startsWith("\"");
        return isNumber ? OptionalInt.of(Integer.parseUnsignedInt(literals.get(0))) : OptionalInt.empty();
    }

    @Override
    public boolean equals(Object other) {
        return other instanceof Permissions those && literals.equals(those.literals);
    }

    @Override
    public int hashCode() {
        return literals.hashCode();
    }

    /** The list as JSON. */
    @Override
    public String toString() {
        return "[" + String.join(",", literals) + "]";
    }
}
