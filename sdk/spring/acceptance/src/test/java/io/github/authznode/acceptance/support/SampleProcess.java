package io.github.authznode.acceptance.support;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import org.springframework.http.HttpHeaders;

/** The sample's own jar, in a JVM of its own. */
public final class SampleProcess implements AutoCloseable {
    private static final HttpClient HTTP = HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).proxy(HttpClient.Builder.NO_PROXY)
            .build();

    private final int port = Database.freePort();
    private final Path log = Path.of("target", "sample-" + port + ".log");
    private final Process process;

    public SampleProcess(String natsUrl, String jdbcUrl) throws IOException {
        process = new ProcessBuilder(Path.of(System.getProperty("java.home"), "bin", "java").toString(), "-XX:TieredStopAtLevel=1",
                "-jar", "../sample/target/sample-app.jar", "--server.port=" + port, "--authz.url=" + natsUrl,
                "--spring.datasource.url=" + jdbcUrl).redirectErrorStream(true).redirectOutput(log.toFile()).start();
    }

    public SampleProcess awaitStart() {
        await().atMost(App.PATIENCE).failFast(() -> assertThat(process.isAlive()).as(log()).isTrue()).ignoreExceptions()
                .until(() -> status("admin", "GET /actuator/health") == 200);
        return this;
    }

    /** The request is a method and a path. */
    public CompletableFuture<HttpResponse<String>> send(String user, String request) {
        String[] parts = request.split(" ");
        return HTTP.sendAsync(HttpRequest.newBuilder(URI.create("http://127.0.0.1:" + port + parts[1])).timeout(App.PATIENCE)
                .method(parts[0], HttpRequest.BodyPublishers.noBody())
                .header("Authorization", "Basic " + HttpHeaders.encodeBasicAuth(user, user, UTF_8)).build(),
                HttpResponse.BodyHandlers.ofString());
    }

    public int status(String user, String request) {
        return send(user, request).join().statusCode();
    }

    public String body(String user, String request) {
        HttpResponse<String> response = send(user, request).join();
        assertThat(response.statusCode()).as(request + " as " + user).isEqualTo(200);
        return response.body();
    }

    public String log() throws IOException {
        return Files.readString(log);
    }

    /** As by kill -9. */
    @Override
    public void close() {
        process.destroyForcibly().onExit().join();
    }
}
