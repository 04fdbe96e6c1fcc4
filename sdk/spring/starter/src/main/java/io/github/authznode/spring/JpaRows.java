package io.github.authznode.spring;

import org.springframework.data.domain.Sort;
import org.springframework.data.jpa.domain.Specification;
import org.springframework.data.jpa.repository.JpaSpecificationExecutor;
import org.springframework.util.ClassUtils;

/** {@link Rows} from a Spring Data JPA repository, whose entity has its key in the attribute {@code id}. */
public final class JpaRows {
    private static final String ID = "id";

    private JpaRows() {
    }

    public static <T> Rows<T> of(JpaSpecificationExecutor<T> repository) {
        return of(repository, (row, query, build) -> build.conjunction());
    }

    public static <T> Rows<T> of(JpaSpecificationExecutor<T> repository, Specification<T> search) {
        return (ids, sort, position, limit) -> {
            Specification<T> among = (row, query, build) -> {
                Class<?> idType = ClassUtils.resolvePrimitiveIfNecessary(row.get(ID).getJavaType());
                return row.get(ID).in(ids.stream().filter(idType::isInstance).toList());
            };
            Sort total = sort.getOrderFor(ID) == null ? sort.and(Sort.by(ID)) : sort;
            return repository.findBy(ids == null ? search : among.and(search), query -> query.sortBy(total).limit(limit).scroll(position));
        };
    }
}
