package io.github.authznode.spring;

import io.github.authznode.spring.internal.decide.FilterScope;
import io.github.authznode.spring.internal.decide.ForeseenCalls;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Spliterator;
import java.util.Spliterators;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Stream;
import java.util.stream.StreamSupport;
import org.springframework.context.ApplicationContext;
import org.springframework.expression.EvaluationContext;
import org.springframework.expression.Expression;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.security.access.expression.DenyAllPermissionEvaluator;
import org.springframework.security.access.expression.method.DefaultMethodSecurityExpressionHandler;
import org.springframework.security.core.Authentication;
import org.springframework.util.function.SingletonSupplier;

/**
 * Spring's expression handler, with filters that take one round trip. An application that needs a handler of its own
 * extends this one. With any other, each item of a filter is a call of its own.
 */
public class AuthzExpressionHandler extends DefaultMethodSecurityExpressionHandler {
    private static final int STREAM_CHUNK = 1000;

    /** Unless it was given an evaluator, it takes the bean. */
    @Override
    public void setApplicationContext(ApplicationContext context) {
        super.setApplicationContext(context);
        if (getPermissionEvaluator() instanceof DenyAllPermissionEvaluator) {
            setPermissionEvaluator(new LateEvaluator(SingletonSupplier.of(() -> context.getBean(PermissionEvaluator.class))));
        }
    }

    @Override
    public Object filter(Object target, Expression expression, EvaluationContext context) {
        if (target instanceof Stream<?> stream) {
            return inChunks(stream).flatMap(chunk -> ((Collection<?>) filter(chunk, expression, context)).stream()).onClose(stream::close);
        }
        List<?> items = target instanceof Collection<?> collection ? new ArrayList<>(collection)
                : target instanceof Map<?, ?> map ? new ArrayList<>(map.entrySet())
                : target instanceof Object[] array ? Arrays.asList(array) : List.of();
        return new FilterScope(items, () -> ForeseenCalls.of(expression, context, items))
                .run(() -> super.filter(target, expression, context));
    }

    /** Reads a chunk only when the one before it is used up. */
    private static Stream<List<Object>> inChunks(Stream<?> stream) {
        Supplier<Iterator<?>> source = SingletonSupplier.of(stream::iterator);
        return StreamSupport.stream(new Spliterators.AbstractSpliterator<List<Object>>(Long.MAX_VALUE, Spliterator.ORDERED) {
            @Override
            public boolean tryAdvance(Consumer<? super List<Object>> take) {
                List<Object> chunk = new ArrayList<>();
                while (chunk.size() < STREAM_CHUNK && source.get().hasNext()) {
                    chunk.add(source.get().next());
                }
                boolean isAny = !chunk.isEmpty();
                if (isAny) {
                    take.accept(chunk);
                }
                return isAny;
            }

            /** All items pass through one {@code filterObject}, so two threads would judge each other's. */
            @Override
            public Spliterator<List<Object>> trySplit() {
                return null;
            }
        }, false);
    }

    /** The evaluator may need beans that are themselves guarded, so it is looked for only at the first check. */
    private record LateEvaluator(Supplier<PermissionEvaluator> evaluator) implements PermissionEvaluator {
        @Override
        public boolean hasPermission(Authentication authentication, Object target, Object permission) {
            return evaluator.get().hasPermission(authentication, target, permission);
        }

        @Override
        public boolean hasPermission(Authentication authentication, Serializable id, String type, Object permission) {
            return evaluator.get().hasPermission(authentication, id, type, permission);
        }
    }
}
