package io.github.authznode.acceptance.support;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.zaxxer.hikari.HikariDataSource;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.DriverManagerDataSource;
import org.springframework.util.FileSystemUtils;

/** Real databases. A server starts on loopback when it is first used, and ends with the JVM. Without it a test skips, except in CI. */
public enum Database {
    H2, HSQLDB, POSTGRES, MARIADB;

    private static final AtomicInteger DATABASES = new AtomicInteger();
    private static final boolean IS_ROOT = "root".equals(System.getProperty("user.name"));

    private int port;

    /** The JDBC URL of a new, empty database. */
    public synchronized String create() {
        String name = "test" + DATABASES.incrementAndGet();
        if (this == H2 || this == HSQLDB) {
            return this == H2 ? "jdbc:h2:mem:" + name + ";DB_CLOSE_DELAY=-1" : "jdbc:hsqldb:mem:" + name + ";hsqldb.tx=mvcc";
        }
        if (port == 0) {
            port = start();
        }
        new JdbcTemplate(new DriverManagerDataSource(url(port, ""))).execute("CREATE DATABASE " + name);
        return url(port, name);
    }

    public static HikariDataSource pool(String url, int size) {
        HikariDataSource pool = new HikariDataSource();
        pool.setJdbcUrl(url);
        pool.setMaximumPoolSize(size);
        pool.setMinimumIdle(1);
        return pool;
    }

    /** A server's JDBC URL as authz-node takes it. */
    public static String forCommands(String url) {
        return url.replaceFirst("jdbc:\\w+://(.*)\\?user=(.*)", (url.contains("postgres") ? "postgres" : "mysql") + "://$2@$1");
    }

    public static int freePort() {
        try (ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            return socket.getLocalPort();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private String url(int at, String name) {
        return this == POSTGRES ? "jdbc:postgresql://127.0.0.1:" + at + "/" + (name.isEmpty() ? "postgres" : name) + "?user=owner"
                : "jdbc:mariadb://127.0.0.1:" + at + "/" + name + "?user=root";
    }

    private int start() {
        int free = freePort();
        try {
            Path folder = Files.createTempDirectory("authz-database");
            if (IS_ROOT) {
                Files.setOwner(folder, folder.getFileSystem().getUserPrincipalLookupService().lookupPrincipalByName("nobody"));
            }
            String maria = "--no-defaults --datadir=" + folder + "/data --innodb-log-file-size=8M --character-set-server=utf8mb4 ";
            Process setUp = launch(folder, this == POSTGRES ? "initdb -D data -U owner -A trust -E UTF8 --no-locale --no-sync"
                    : "mariadb-install-db " + maria + "--auth-root-authentication-method=normal");
            assertThat(setUp.waitFor()).as(Files.readString(folder.resolve("log"))).isZero();
            Process server = launch(folder, this == POSTGRES ? "postgres -D data -h 127.0.0.1 -p " + free + " -k " + folder
                    : "mariadbd " + maria + "--skip-name-resolve --bind-address=127.0.0.1 --port=" + free + " --socket=" + folder
                    + "/socket");
            Runtime.getRuntime().addShutdownHook(new Thread(() -> {
                server.descendants().forEach(ProcessHandle::destroy);
                server.destroy();
                server.onExit().join();
                FileSystemUtils.deleteRecursively(folder.toFile());
            }));
        } catch (IOException | InterruptedException e) {
            throw new IllegalStateException(e);
        }
        JdbcTemplate sql = new JdbcTemplate(new DriverManagerDataSource(url(free, "")));
        await().atMost(App.PATIENCE).ignoreExceptions().until(() -> sql.queryForObject("SELECT 1", Integer.class) == 1);
        return free;
    }

    /** Neither database will run as root. */
    private static Process launch(Path folder, String line) throws IOException {
        List<String> command = new ArrayList<>(List.of(line.split(" ")));
        command.set(0, program(command.get(0)));
        if (IS_ROOT) {
            command.addAll(0, List.of("setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"));
        }
        return new ProcessBuilder(command).directory(folder.toFile()).redirectErrorStream(true)
                .redirectOutput(folder.resolve("log").toFile()).start();
    }

    private static String program(String name) {
        Stream<File> debian = Stream.ofNullable(new File("/usr/lib/postgresql").listFiles()).flatMap(Stream::of)
                .map(version -> new File(version, "bin"));
        Optional<String> found = Stream.concat(Stream.of((System.getenv("PATH") + ":/usr/sbin").split(":")).map(File::new), debian)
                .map(folder -> new File(folder, name)).filter(File::canExecute).map(File::getPath).findFirst();
        assumeTrue(found.isPresent() || System.getenv("CI") != null, name + " is not installed");
        return found.orElseThrow(() -> new IllegalStateException(name + " is not installed"));
    }
}
