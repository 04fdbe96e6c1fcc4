package io.github.authznode.spring;

import io.github.authznode.spring.internal.Pager;
import java.util.List;
import org.springframework.data.domain.KeysetScrollPosition;
import org.springframework.data.domain.Pageable;
import org.springframework.data.domain.ScrollPosition;
import org.springframework.data.domain.Slice;
import org.springframework.data.domain.SliceImpl;
import org.springframework.data.domain.Sort;
import org.springframework.data.domain.Window;
import org.springframework.security.acls.model.Permission;
import org.springframework.util.Assert;

/** Full, sorted pages of the rows for which {@code hasPermission} holds. After a paged query, {@code @PostFilter} leaves holes. */
public final class PermittedPages {
    private final Pager pager;

    /** For the auto-configuration. */
    public PermittedPages(Pager pager) {
        this.pager = pager;
    }

    /** A page by its number. Each page judges all that come before it, so go deep with {@link #window}. */
    public <T> Slice<T> slice(Class<T> type, Permission permission, Pageable page, Rows<T> rows) {
        Assert.isTrue(page.isPaged(), "A Pageable with a size is required");
        int end = Math.toIntExact(page.getOffset() + page.getPageSize());
        List<T> found = pager.find(type, permission, rows, page.getSort(), ScrollPosition.offset(), Math.addExact(end, 1)).stream()
                .map(Pager.Found::row).toList();
        return new SliceImpl<>(found.subList(Math.min((int) page.getOffset(), found.size()), Math.min(end, found.size())), page,
                found.size() > end);
    }

    /** The rows after a key: {@code ScrollPosition.keyset()} at first, and then the position of a window's last row. */
    public <T> Window<T> window(Class<T> type, Permission permission, Sort sort, KeysetScrollPosition after, int size, Rows<T> rows) {
        Assert.isTrue(size > 0 && after.scrollsForward(), "A size of 1 or more, and a position that scrolls forward, are required");
        List<Pager.Found<T>> found = pager.find(type, permission, rows, sort, after, Math.addExact(size, 1));
        return Window.from(found.stream().limit(size).map(Pager.Found::row).toList(), index -> found.get(index).position(),
                found.size() > size);
    }
}
