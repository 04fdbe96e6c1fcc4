package io.github.authznode.client;

import java.util.List;

/**
 * A page of the objects that a caller is allowed.
 *
 * @param cursor gets the next page, and is null on the last
 * @param allowedWithoutAcl whether the type's ACL also allows the objects that have none, which no list can name
 */
public record ObjectPage(List<String> objects, String cursor, boolean allowedWithoutAcl) {
}
