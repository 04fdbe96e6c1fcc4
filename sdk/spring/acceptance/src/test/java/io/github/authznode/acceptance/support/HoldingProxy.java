package io.github.authznode.acceptance.support;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.github.authznode.junit.AuthzNode;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.URI;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.FutureTask;

/** A TCP proxy to a node. On demand it swallows the next mutation, and all that follows it on that connection. */
public final class HoldingProxy implements AutoCloseable {
    private final ServerSocket listener = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
    private volatile CompletableFuture<Void> held;

    public HoldingProxy(AuthzNode node) throws IOException {
        int port = URI.create(node.url()).getPort();
        inBackground(() -> {
            while (true) {
                Socket client = listener.accept();
                Socket server = new Socket(InetAddress.getLoopbackAddress(), port);
                inBackground(() -> copy(client, server, true));
                inBackground(() -> copy(server, client, false));
            }
        });
    }

    public String url() {
        return "nats://127.0.0.1:" + listener.getLocalPort();
    }

    /** Completes when a mutation has been swallowed. */
    public CompletableFuture<Void> holdMutations() {
        held = new CompletableFuture<>();
        return held;
    }

    @Override
    public void close() throws IOException {
        listener.close();
    }

    private Void copy(Socket from, Socket to, boolean watches) throws IOException {
        try (from; to) {
            to.setTcpNoDelay(true);
            byte[] buffer = new byte[1 << 16];
            for (int count = from.getInputStream().read(buffer); count > 0; count = from.getInputStream().read(buffer)) {
                if (watches && held != null && new String(buffer, 0, count, UTF_8).contains(".mutate ")) {
                    held.complete(null);
                    from.getInputStream().transferTo(OutputStream.nullOutputStream());
                    break;
                }
                to.getOutputStream().write(buffer, 0, count);
            }
        }
        return null;
    }

    private static void inBackground(Callable<Void> work) {
        Thread thread = new Thread(new FutureTask<>(work));
        thread.setDaemon(true);
        thread.start();
    }
}
