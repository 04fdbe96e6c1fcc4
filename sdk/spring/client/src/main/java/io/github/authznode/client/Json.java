package io.github.authznode.client;

import io.nats.client.support.JsonParseException;
import io.nats.client.support.JsonParser;
import io.nats.client.support.JsonValue;
import java.util.List;
import java.util.Set;
import java.util.function.Function;

/** A JSON value that was read. Whatever is missing or of another type fails the call, and never becomes a default. */
record Json(JsonValue value) {
    static Json parse(String text) {
        try {
            return new Json(JsonParser.parse(text));
        } catch (JsonParseException | RuntimeException e) {
            throw new AuthzException(AuthzException.UNAVAILABLE, "the reply is not JSON", e);
        }
    }

    Set<String> keys() {
        return expect(value.map, "an object").keySet();
    }

    boolean has(String key) {
        return keys().contains(key);
    }

    Json get(String key) {
        return new Json(expect(has(key) ? value.map.get(key) : null, key));
    }

    String text() {
        return expect(value.string, "a string");
    }

    String text(String key) {
        return get(key).text();
    }

    String textOrNull(String key) {
        return has(key) ? text(key) : null;
    }

    long number(String key) {
        return expect(get(key).value.number, "a number").longValue();
    }

    boolean bool(String key) {
        return expect(get(key).value.bool, "true or false");
    }

    boolean flag(String key) {
        return has(key) && bool(key);
    }

    <T> List<T> list(String key, Function<Json, T> read) {
        return expect(get(key).value.array, "a list").stream().map(Json::new).map(read).toList();
    }

    /** The error that a reply, an item of a batch or a record of history holds. */
    AuthzException error() {
        return new AuthzException(get("error").text("code"), get("error").text("message"));
    }

    @Override
    public String toString() {
        return value.toJson();
    }

    private static <T> T expect(T found, String what) {
        if (found == null) {
            throw new AuthzException(AuthzException.UNAVAILABLE, "the reply lacks " + what);
        }
        return found;
    }
}
