package io.github.authznode.spring.internal.outbox;

import io.github.authznode.client.Mutation;
import io.github.authznode.client.SavedMutation;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Optional;
import org.springframework.dao.DataAccessException;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.SingleConnectionDataSource;

/** The statements that deliver rows, on one connection. Each commits by itself, so none holds a lock while the service is called. */
final class OutboxTable implements AutoCloseable {
    private static final int CLAIM_SECONDS = 5;
    private static final int LONGEST_ERROR = 4000;

    /**
     * A row that is due.
     *
     * @param sentAfter a revision before any at which the log can hold the row, or null if it was never sent
     */
    record Row(long id, String token, String text, String error, int refusals, Long sentAfter, boolean claimed) {
        /** Every deliverer sends the same id, and a new one after each refusal, which the log remembers too. */
        SavedMutation mutation() {
            return SavedMutation.of(text, "outbox-" + token + "-" + refusals, refusals > 0);
        }
    }

    private final Connection connection;
    private final boolean hadAutoCommit;
    private final JdbcTemplate sql;
    private final Dialect dialect;
    private final String claimed;
    private final String due;

    /** The connection must be in no transaction that is still open. */
    OutboxTable(Connection connection, Dialect dialect, Tokens tokens) throws SQLException {
        this.due = tokens.due();
        this.connection = connection;
        this.hadAutoCommit = connection.getAutoCommit();
        this.sql = new JdbcTemplate(new SingleConnectionDataSource(connection, true));
        this.dialect = dialect;
        // A claim far ahead is from before the clock was set back.
        this.claimed = "CASE WHEN claimed_until BETWEEN " + dialect.secondsFromNow(0) + " AND " + dialect.secondsFromNow(2 * CLAIM_SECONDS)
                + " THEN 1 ELSE 0 END";
        connection.setAutoCommit(true);
    }

    void require(boolean create) {
        try {
            sql.execute("SELECT id, mutation, error, token, refusals, sent_after, claimed_until FROM authz_outbox WHERE 1 = 0");
        } catch (DataAccessException missing) {
            if (!create) {
                throw new IllegalStateException("The table authz_outbox cannot be read. authz-node relay --schema prints its SQL.",
                        missing);
            }
            sql.execute(dialect.schema());
            require(false);
        }
    }

    Optional<Long> lastDue() {
        return Optional.ofNullable(sql.queryForObject("SELECT max(id) FROM authz_outbox WHERE " + due, Long.class));
    }

    /** It keeps no cursor, so a row that commits late is found. */
    Optional<Row> firstDue(long atMost) {
        return sql.query("SELECT id, token, mutation, error, refusals, sent_after, " + claimed + " FROM authz_outbox"
                + " WHERE id = (SELECT min(id) FROM authz_outbox WHERE id <= ? AND " + due + ")",
                (row, index) -> new Row(row.getLong(1), row.getString(2), row.getString(3), row.getString(4), row.getInt(5),
                        row.getObject(6) == null ? null : row.getLong(6), row.getInt(7) == 1), atMost).stream().findFirst();
    }

    Optional<String> refusal(long id) {
        return sql.queryForList("SELECT error FROM authz_outbox WHERE id = ? AND error IS NOT NULL", String.class, id).stream().findFirst();
    }

    Backlog backlog() {
        return sql.queryForObject("SELECT count(*), count(error) FROM authz_outbox",
                (row, index) -> new Backlog(row.getLong(1) - row.getLong(2), row.getLong(2)));
    }

    boolean claim(Row row, long reached) {
        return sql.update("UPDATE authz_outbox SET claimed_until = " + dialect.secondsFromNow(CLAIM_SECONDS)
                + ", sent_after = coalesce(sent_after, "
                + reached + ") WHERE id = ? AND token = ? AND refusals = ? AND error IS NULL AND " + claimed + " = 0",
                row.id, row.token, row.refusals) == 1;
    }

    void release(Row row) {
        sql.update("UPDATE authz_outbox SET claimed_until = NULL WHERE id = ? AND token = ?", row.id, row.token);
    }

    void remove(Row row) {
        sql.update("DELETE FROM authz_outbox WHERE id = ? AND token = ?", row.id, row.token);
    }

    /** Keeps the row with its cause, unless somebody else has already dealt with this refusal. */
    boolean setAside(Row row, String cause) {
        String storable = cause.substring(0, Math.min(cause.length(), LONGEST_ERROR)).replace('\0', ' ');
        return afterRefusal(row, "error = ?", storable);
    }

    /** Lets the row wait again with other ops. */
    void rewrite(Row row, Mutation merged) {
        afterRefusal(row, "error = NULL, mutation = ?", merged.toJson());
    }

    private boolean afterRefusal(Row row, String assignment, String value) {
        return sql.update("UPDATE authz_outbox SET " + assignment + ", refusals = refusals + 1, sent_after = NULL, claimed_until = NULL"
                + " WHERE id = ? AND token = ? AND refusals = ?", value, row.id, row.token, row.refusals) == 1;
    }

    @Override
    public void close() throws SQLException {
        connection.setAutoCommit(hadAutoCommit);
    }
}
