FROM postgres:18-bookworm

COPY . /usr/src/sscard
RUN /usr/src/sscard/docker/build.sh /opt/sscard "/usr/lib/postgresql/$PG_MAJOR/bin/pg_config" \
    && ln -s /opt/sscard/bin/sscard /usr/local/bin/sscard \
    && rm -rf /root/.cache

COPY docker/initdb.sql /docker-entrypoint-initdb.d/sscard.sql
