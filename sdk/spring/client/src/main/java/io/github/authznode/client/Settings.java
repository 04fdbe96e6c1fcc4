package io.github.authznode.client;

/** How a namespace decides: {@code exact} or {@code bits}, and {@code sid_order} or {@code deny_wins}. */
public record Settings(String maskMatching, String conflicts) {
    public Op toOp() {
        return new Op.Other(new Body().text("op", "settings.set").text("mask_matching", maskMatching).text("conflicts", conflicts)
                .toString());
    }
}
