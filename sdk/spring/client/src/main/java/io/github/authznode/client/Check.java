package io.github.authznode.client;

/** An object, and the permissions of which any one will do. */
public record Check(String object, Permissions permissions) {
    Body toBody() {
        return new Body().text("object", object).json("permission", permissions.toString());
    }
}
