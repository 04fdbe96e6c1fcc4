package io.github.authznode.junit;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.HttpURLConnection;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Stream;

/**
 * A real node with a NATS server of its own, on loopback and in a temporary folder. The program is the one that the system
 * property {@code authz-node.binary} names, or else {@code authz-node} on the path.
 */
public final class AuthzNode implements AutoCloseable {
    private static final Duration PATIENCE = Duration.ofSeconds(60);

    private final Path folder;
    private final int natsPort;
    private final int httpPort;
    private final List<String> flags;
    private final Thread killAtExit = new Thread(this::discard);
    private volatile Process process;

    private AuthzNode(List<String> flags) throws IOException {
        this.flags = flags;
        try (ServerSocket nats = freePort(); ServerSocket http = freePort()) {
            natsPort = nats.getLocalPort();
            httpPort = http.getLocalPort();
        }
        folder = Files.createTempDirectory("authz-node");
    }

    /** Returns once the node answers. The flags go to {@code authz-node serve}, such as {@code --seed} and a file. */
    public static AuthzNode start(String... flags) {
        AuthzNode node = unchecked(() -> new AuthzNode(List.of(flags)));
        Runtime.getRuntime().addShutdownHook(node.killAtExit);
        node.restart();
        return node;
    }

    /** The value for {@code authz.url}. */
    public String url() {
        return "nats://127.0.0.1:" + natsPort;
    }

    /** Runs a command against this node, such as {@code run("grant", "bob", "READ", "doc:1")}. It must succeed. */
    public String run(String... arguments) {
        return unchecked(() -> {
            Process command = command(arguments).start();
            command.getOutputStream().close();
            String output = new String(command.getInputStream().readAllBytes(), UTF_8);
            if (command.waitFor() != 0) {
                throw new IllegalStateException("authz-node " + String.join(" ", arguments) + " failed:\n" + output);
            }
            return output;
        });
    }

    /** A command that is aimed at this node, for one that runs on, such as {@code relay}. */
    public ProcessBuilder command(String... arguments) {
        ProcessBuilder command = program(Stream.of(arguments));
        command.environment().put("AUTHZ_NATS", url());
        return command;
    }

    /** Begins an outage. The policy is kept. */
    public void stop() {
        process.destroy();
        if (!unchecked(() -> process.waitFor(PATIENCE.toSeconds(), TimeUnit.SECONDS))) {
            throw new IllegalStateException("authz-node did not stop");
        }
    }

    /** Ends an outage, and returns once the node answers at the same URL. */
    public void restart() {
        if (process != null) {
            stop();
        }
        Path log = folder.resolve("log");
        Stream<String> serve = Stream.of("serve", "--data", folder.resolve("data").toString(),
                "--listen", "127.0.0.1:" + natsPort, "--http", "127.0.0.1:" + httpPort);
        try {
            process = program(Stream.concat(serve, flags.stream())).redirectOutput(log.toFile()).start();
        } catch (IOException e) {
            throw new UncheckedIOException("Put authz-node on the path, or name it in the system property authz-node.binary", e);
        }
        long deadline = System.nanoTime() + PATIENCE.toNanos();
        while (!isReady()) {
            if (!process.isAlive() || System.nanoTime() > deadline) {
                process.destroyForcibly();
                throw new IllegalStateException("authz-node did not start:\n" + unchecked(() -> Files.readString(log)));
            }
            LockSupport.parkNanos(Duration.ofMillis(10).toNanos());
        }
    }

    @Override
    public void close() {
        Runtime.getRuntime().removeShutdownHook(killAtExit);
        discard();
    }

    private void discard() {
        if (process != null) {
            process.destroyForcibly().onExit().join();
        }
        try (Stream<Path> files = Files.walk(folder)) {
            files.sorted(Comparator.reverseOrder()).forEach(file -> file.toFile().delete());
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private boolean isReady() {
        try {
            URI probe = URI.create("http://127.0.0.1:" + httpPort + "/readyz");
            HttpURLConnection request = (HttpURLConnection) probe.toURL().openConnection(java.net.Proxy.NO_PROXY);
            request.setReadTimeout((int) PATIENCE.toMillis());
            return request.getResponseCode() == HttpURLConnection.HTTP_OK;
        } catch (IOException notYet) {
            return false;
        }
    }

    private static ProcessBuilder program(Stream<String> arguments) {
        String binary = System.getProperty("authz-node.binary", "authz-node");
        ProcessBuilder program = new ProcessBuilder(Stream.concat(Stream.of(binary), arguments).toList()).redirectErrorStream(true);
        // A developer's own variables could aim a test at a real service.
        program.environment().keySet().removeIf(name -> name.startsWith("AUTHZ_"));
        return program;
    }

    private static ServerSocket freePort() throws IOException {
        return new ServerSocket(0, 1, InetAddress.getLoopbackAddress());
    }

    private static <T> T unchecked(Callable<T> work) {
        try {
            return work.call();
        } catch (RuntimeException e) {
            throw e;
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new IllegalStateException(e);
        } catch (Exception e) {
            throw new IllegalStateException(e);
        }
    }
}
