package io.github.authznode.client;

import io.nats.client.support.Encoding;
import java.util.Collection;
import java.util.function.Function;
import java.util.stream.Collectors;

/** A JSON object that is being written. A field that is null or false is left out. */
final class Body {
    private final StringBuilder fields = new StringBuilder();

    static String quote(String text) {
        if (!Names.isUnicode(text)) {
            throw new AuthzException(AuthzException.INVALID, "a string holds half a surrogate pair");
        }
        return Encoding.jsonEncode(new StringBuilder(text.length() + 2).append('"'), text).append('"').toString();
    }

    static <T> String list(Collection<T> items, Function<T, String> toJson) {
        return items.stream().map(toJson).collect(Collectors.joining(",", "[", "]"));
    }

    Body json(String key, String json) {
        if (json != null) {
            fields.append(fields.isEmpty() ? "\"" : ",\"").append(key).append("\":").append(json);
        }
        return this;
    }

    Body text(String key, String text) {
        return json(key, text == null ? null : quote(text));
    }

    Body number(String key, Number number) {
        return json(key, number == null ? null : number.toString());
    }

    Body flag(String key, boolean set) {
        return json(key, set ? "true" : null);
    }

    Body with(Body more) {
        fields.append(fields.isEmpty() || more.fields.isEmpty() ? "" : ",").append(more.fields);
        return this;
    }

    @Override
    public String toString() {
        return "{" + fields + "}";
    }
}
