package io.github.authznode.spring.internal.outbox;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.jdbc.datasource.ConnectionHolder;
import org.springframework.transaction.ConfigurableTransactionManager;
import org.springframework.transaction.TransactionExecution;
import org.springframework.transaction.TransactionExecutionListener;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;

/**
 * Notes which connections were already in a transaction when another manager began one. Spring leaves them bound, and calls
 * back at the inner commit as if it were theirs. To deliver then would commit the outer transaction.
 */
public final class OuterConnections implements BeanPostProcessor, TransactionExecutionListener {
    private final ThreadLocal<Noted> beginning = new ThreadLocal<>();

    private record Noted(List<Object> holders) implements TransactionSynchronization {
    }

    static boolean include(Object holder) {
        return TransactionSynchronizationManager.getSynchronizations().stream()
                .anyMatch(any -> any instanceof Noted noted && noted.holders.contains(holder));
    }

    @Override
    public Object postProcessAfterInitialization(Object bean, String name) {
        if (bean instanceof ConfigurableTransactionManager manager) {
            manager.setTransactionExecutionListeners(Stream.concat(manager.getTransactionExecutionListeners().stream(), Stream.of(this))
                    .collect(Collectors.toCollection(ArrayList::new)));
        }
        return bean;
    }

    @Override
    public void beforeBegin(TransactionExecution transaction) {
        if (transaction.isNewTransaction() && !transaction.isNested()) {
            beginning.set(new Noted(TransactionSynchronizationManager.getResourceMap().values().stream()
                    .filter(ConnectionHolder.class::isInstance).toList()));
        }
    }

    @Override
    public void afterBegin(TransactionExecution transaction, Throwable failure) {
        Noted noted = beginning.get();
        beginning.remove();
        if (noted != null && !noted.holders.isEmpty() && failure == null && TransactionSynchronizationManager.isSynchronizationActive()) {
            TransactionSynchronizationManager.registerSynchronization(noted);
        }
    }
}
