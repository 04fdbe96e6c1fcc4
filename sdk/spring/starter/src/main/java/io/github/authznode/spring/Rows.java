package io.github.authznode.spring;

import java.io.Serializable;
import java.util.List;
import org.springframework.data.domain.ScrollPosition;
import org.springframework.data.domain.Sort;
import org.springframework.data.domain.Window;

/** One of the application's queries, with its search, for {@link PermittedPages}. */
@FunctionalInterface
public interface Rows<T> {
    /**
     * Gives up to {@code limit} rows after a position, in an order in which no two rows tie.
     *
     * @param ids unless it is null, only rows with these ids are wanted; it is never empty
     */
    Window<T> fetch(List<Serializable> ids, Sort sort, ScrollPosition position, int limit);
}
