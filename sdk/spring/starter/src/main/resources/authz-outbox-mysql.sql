CREATE TABLE IF NOT EXISTS authz_outbox (
  id            bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
  mutation      longtext NOT NULL,
  error         text,
  created_at    datetime(3) NOT NULL DEFAULT (utc_timestamp(3)),
  token         varchar(64) NOT NULL DEFAULT (uuid()) UNIQUE,
  refusals      integer NOT NULL DEFAULT 0,
  sent_after    bigint,
  claimed_until datetime(3)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;
