package io.github.authznode.spring.internal.outbox;

import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.AuthzException;
import io.github.authznode.client.Mutation;
import io.github.authznode.client.Op;
import io.github.authznode.spring.AuthzProperties;
import io.github.authznode.spring.internal.LogText;
import io.github.authznode.spring.internal.merge.Rebase;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import javax.sql.DataSource;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.dao.DataAccessException;
import org.springframework.dao.DataAccessResourceFailureException;
import org.springframework.jdbc.core.ConnectionCallback;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.ConnectionHolder;
import org.springframework.jdbc.datasource.DataSourceUtils;
import org.springframework.jdbc.datasource.TransactionAwareDataSourceProxy;
import org.springframework.transaction.support.TransactionSynchronizationManager;

/** The table {@code authz_outbox}, through which ACL writes commit or roll back with the application's own. */
public final class Outbox implements AutoCloseable {
    private static final Log LOG = LogFactory.getLog(Outbox.class);

    private final DataSource dataSource;
    private final AuthzClient client;
    private final Duration timeout;
    private final Dialect dialect;
    private final Tokens tokens;
    private final Deliverer deliverer;
    private final Relay relay = new Relay(this::deliverAll);

    public Outbox(DataSource dataSource, AuthzClient client, Rebase rebase, AuthzProperties properties) {
        // Transaction managers bind connections to the target of such a proxy.
        this.dataSource = dataSource instanceof TransactionAwareDataSourceProxy proxy ? proxy.getTargetDataSource() : dataSource;
        this.client = client;
        this.timeout = properties.timeout();
        this.tokens = new Tokens(properties.namespace(), client);
        this.deliverer = new Deliverer(client, rebase, tokens, properties.writeTimeout());
        try (Connection connection = this.dataSource.getConnection()) {
            dialect = Dialect.of(connection.getMetaData().getDatabaseProductName());
            try (OutboxTable table = new OutboxTable(connection, dialect, tokens)) {
                table.require(properties.outbox().createTable());
            }
        } catch (SQLException e) {
            throw failure(e);
        }
        relay.start(properties.outbox().poll());
    }

    /** The writes that the current transaction has made so far. */
    public List<Op> pendingOps() {
        return current().map(TransactionWrites::ops).orElse(List.of());
    }

    /**
     * Whether writes belong to a transaction now. They do not outside one, or in the callbacks that follow its commit.
     * A transaction that is not on this database fails here, since its rollback would leave the writes in force.
     */
    public boolean isInTransaction() {
        Optional<TransactionWrites> writes = current();
        if (writes.isPresent()) {
            return writes.get().isOpen();
        }
        if (!TransactionSynchronizationManager.isSynchronizationActive()
                || !TransactionSynchronizationManager.isActualTransactionActive()) {
            return false;
        }
        boolean autoCommits =
                Boolean.TRUE.equals(new JdbcTemplate(dataSource).execute((ConnectionCallback<Boolean>) Connection::getAutoCommit));
        // JPA binds its connection without synchronizing it, and switches it back as soon as it has committed.
        if (TransactionSynchronizationManager.getResource(dataSource) instanceof ConnectionHolder holder
                && (autoCommits && holder.isSynchronizedWithTransaction() || OuterConnections.include(holder))) {
            throw new IllegalStateException("This transaction is not on the DataSource that has authz_outbox, so its rollback could not "
                    + "undo an ACL write. Name the right bean in authz.outbox.data-source, or write outside the transaction.");
        }
        return !autoCommits;
    }

    /** Makes a mutation all that the current transaction writes. Just before the commit, its ops go through {@code lastCheck}. */
    public void save(Mutation mutation, UnaryOperator<List<Op>> lastCheck) {
        current().orElseGet(() -> TransactionWrites.begin(key(), this, new JdbcTemplate(dataSource), tokens, lastCheck)).save(mutation);
    }

    /** Exchanges the ops that the current transaction has saved. */
    public void replace(List<Op> ops) {
        current().orElseThrow().replace(ops);
    }

    /** Keeps questions from being answered without a write whose commit has returned. */
    public void requireDelivered() {
        if (relay.isBehind()) {
            client.catchUp(); // fails at once in an outage
            if (!relay.catchUp(timeout)) {
                throw new AuthzException(AuthzException.UNAVAILABLE, "committed ACL writes still wait in authz_outbox");
            }
            client.catchUp();
        }
    }

    /** Waits for other instances' committed writes to some ACLs. An edit that began without them could not take them back. */
    public void requireDelivered(Collection<String> objects) {
        long own = current().map(TransactionWrites::rowId).orElse(-1L);
        Set<String> wanted = Set.copyOf(objects);
        if (new JdbcTemplate(dataSource)
                .queryForList("SELECT mutation FROM authz_outbox WHERE id <> ? AND " + tokens.ownDue(), String.class, own)
                .stream().flatMap(text -> Mutation.fromJson(text).ops().stream())
                .anyMatch(op -> op instanceof Op.OnAcl write && wanted.contains(write.object()))) {
            relay.fellBehind();
        }
        requireDelivered();
    }

    public Backlog backlog() {
        return onOwnConnection(OutboxTable::backlog);
    }

    /** Uses the connection of the transaction that has just committed, since the pool may have no other. */
    Optional<String> deliverCommitted(long id, String token) {
        Connection connection = null;
        try {
            connection = DataSourceUtils.doGetConnection(dataSource);
            try (OutboxTable table = new OutboxTable(connection, dialect, tokens)) {
                return deliverer.deliver(table, id, token);
            }
        } catch (SQLException | RuntimeException e) {
            relay.fellBehind();
            LOG.warn("Row " + id + " of authz_outbox is committed, and will be delivered later: " + LogText.of(e.getMessage()));
            return Optional.empty();
        } finally {
            DataSourceUtils.releaseConnection(connection, dataSource);
        }
    }

    void commitIsInDoubt() {
        relay.fellBehind();
    }

    @Override
    public void close() {
        relay.close();
    }

    private void deliverAll() {
        onOwnConnection(table -> {
            Optional<Long> last = table.lastDue();
            last.ifPresent(id -> deliverer.deliverThrough(table, id));
            return last;
        }).ifPresent(delivered -> client.catchUp());
    }

    private <T> T onOwnConnection(Function<OutboxTable, T> work) {
        try (Connection connection = dataSource.getConnection(); OutboxTable table = new OutboxTable(connection, dialect, tokens)) {
            return work.apply(table);
        } catch (SQLException e) {
            throw failure(e);
        }
    }

    private Optional<TransactionWrites> current() {
        return Optional.ofNullable((TransactionWrites) TransactionSynchronizationManager.getResource(key()));
    }

    /** Writes go with their connection, so REQUIRES_NEW has its own, and a transaction on another database sees those around it. */
    private Object key() {
        return Arrays.asList(this, TransactionSynchronizationManager.getResource(dataSource));
    }

    private static DataAccessException failure(SQLException cause) {
        return new DataAccessResourceFailureException("The database that has authz_outbox cannot be used", cause);
    }
}
