package io.github.authznode.spring.internal;

import io.github.authznode.client.AuthzException;
import io.github.authznode.client.ObjectPage;
import io.github.authznode.client.Permissions;
import io.github.authznode.client.Questions;
import io.github.authznode.spring.Rows;
import io.github.authznode.spring.internal.decide.FilterScope;
import io.github.authznode.spring.internal.names.Callers;
import io.github.authznode.spring.internal.names.Identities;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.springframework.dao.InvalidDataAccessApiUsageException;
import org.springframework.data.domain.ScrollPosition;
import org.springframework.data.domain.Sort;
import org.springframework.data.domain.Window;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.security.acls.model.Permission;
import org.springframework.security.authentication.AuthenticationCredentialsNotFoundException;
import org.springframework.security.core.Authentication;

/**
 * Finds the first permitted rows of a query. To list all that the user may see is best if that is little, and to filter rows if it
 * is much. Nothing tells which beforehand, so it does a little of each. docs/your-database.md has the method.
 */
public final class Pager {
    private static final int LEAST_LISTED = 100;
    private static final int MOST_IDS = 10_000;
    private static final int MOST_READ = 100_000;
    private static final int MOST_GROWTH = 16;

    /** A permitted row, and its place in the query. */
    public record Found<T>(T row, ScrollPosition position) {
    }

    private final Policy policy;
    private final Callers callers;
    private final Identities identities;
    private final Supplier<PermissionEvaluator> evaluator;
    private final Predicate<Class<?>> canList;

    /** A type can be listed if the service's list for its name has every row that the evaluator allows. */
    public Pager(Policy policy, Callers callers, Identities identities, Supplier<PermissionEvaluator> evaluator,
            Predicate<Class<?>> canList) {
        this.policy = policy;
        this.callers = callers;
        this.identities = identities;
        this.evaluator = evaluator;
        this.canList = canList;
    }

    /** Gives that many rows or more, unless the query has no more. */
    public <T> List<Found<T>> find(Class<T> type, Permission permission, Rows<T> rows, Sort sort, ScrollPosition start, int wanted) {
        Authentication user = callers.current();
        if (user == null) {
            throw new AuthenticationCredentialsNotFoundException("An Authentication object was not found in the SecurityContext");
        }
        Listing listing = new Listing(user, type, permission);
        Map<ObjectIdentity, Found<T>> found = new LinkedHashMap<>(); // an insert between two batches repeats a row
        ScrollPosition position = start;
        long read = 0;
        while (found.size() < wanted) {
            long missing = wanted - found.size();
            long toGo = missing * read / Math.max(found.size(), 1);
            if (listing.reachesEnd(read >= MOST_READ ? MOST_IDS : Math.max(Math.max(toGo / 2, 2 * missing), LEAST_LISTED))) {
                if (listing.ids.isEmpty()) {
                    return List.of();
                }
                found.clear(); // offsets mean something else among fewer rows
                position = start;
                read = 0;
                continue;
            }
            if (read >= MOST_READ) {
                throw new InvalidDataAccessApiUsageException(MOST_READ
                        + " rows did not fill the page: narrow the search, or scroll by key");
            }
            long size = read == 0 ? (listing.whole ? missing : 2 * missing)
                    : Math.min(Math.max(Math.max(toGo + toGo / 4, read / 2), missing), MOST_GROWTH * read);
            Window<T> batch = rows.fetch(listing.whole ? listing.ids : null, sort, position, (int) Math.min(size, Questions.MOST_ITEMS));
            permitted(user, permission, batch).forEach(row -> found.putIfAbsent(identities.of(row.row), row));
            if (batch.isEmpty() || !batch.hasNext()) {
                break;
            }
            position = batch.positionAt(batch.size() - 1);
            read += batch.size();
        }
        return List.copyOf(found.values());
    }

    /** Listed rows are judged too: the query may have forgotten the ids, or its collation may ignore case. */
    private <T> List<Found<T>> permitted(Authentication user, Permission permission, Window<T> batch) {
        List<T> rows = batch.getContent();
        return new FilterScope(rows, List::of).run(() -> IntStream.range(0, rows.size())
                .filter(i -> evaluator.get().hasPermission(user, rows.get(i), permission))
                .mapToObj(i -> new Found<>(rows.get(i), batch.positionAt(i))).toList());
    }

    /** The ids that the user may see, as far as they have been listed. */
    private final class Listing {
        private final Authentication user;
        private final String type;
        private final Permissions masks;
        private final List<Serializable> ids = new ArrayList<>();
        private String cursor;
        private boolean whole;
        private boolean hopeless;

        Listing(Authentication user, Class<?> type, Permission permission) {
            this.user = user;
            this.type = type.getName();
            this.masks = Permissions.masks(permission.getMask());
            this.hopeless = permission.getMask() == 0 || !canList.test(type);
        }

        /** Lists on, if that at least doubles the ids. It is true once, when the list has become whole. */
        boolean reachesEnd(long worthListing) {
            int most = (int) Math.min(worthListing, MOST_IDS);
            if (whole || hopeless || most <= ids.size() || most < Math.min(2 * ids.size(), MOST_IDS)) {
                return false;
            }
            Optional<ObjectPage> page = policy.ask(service -> next(service, most - ids.size())).filter(given -> !given.allowedWithoutAcl());
            hopeless = page.isEmpty();
            page.ifPresent(given -> {
                given.objects().forEach(object -> ids.add(identities.idOf(object)));
                cursor = given.cursor();
                whole = cursor == null;
            });
            return whole;
        }

        private Optional<ObjectPage> next(Questions service, int limit) {
            try {
                return Optional.of(service.listObjects(callers.of(user), type, masks, limit, cursor));
            } catch (AuthzException e) {
                if (e.code().equals(AuthzException.TOO_LARGE)) {
                    return Optional.empty();
                }
                throw e;
            }
        }
    }
}
