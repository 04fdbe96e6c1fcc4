package io.github.authznode.client;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.Optional;

/** What the service can hold as a name. Nothing is stored under any other, so no entry can apply to one. */
public final class Names {
    private static final int MOST_BYTES = 1024;

    private Names() {
    }

    public static boolean isName(String name) {
        return name != null && !name.isEmpty() && isUnicode(name)
                && (name.length() <= MOST_BYTES / 3 || name.getBytes(UTF_8).length <= MOST_BYTES);
    }

    /** Joins a type and an id, unless they are no names. A colon in the type would make it another object. */
    public static Optional<String> object(String type, String id) {
        return isName(type) && type.indexOf(':') < 0 && isName(id) ? Optional.of(type + ":" + id) : Optional.empty();
    }

    public static String typeOf(String object) {
        return object.substring(0, object.indexOf(':'));
    }

    public static String idOf(String object) {
        return object.substring(object.indexOf(':') + 1);
    }

    /** Half a surrogate pair would be sent as a question mark, and so as somebody else's name. */
    static boolean isUnicode(String text) {
        for (int i = 0; i < text.length(); i++) {
            char c = text.charAt(i);
            if (Character.isSurrogate(c) && !(++i < text.length() && Character.isSurrogatePair(c, text.charAt(i)))) {
                return false;
            }
        }
        return true;
    }
}
