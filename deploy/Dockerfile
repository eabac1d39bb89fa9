# Built by `make image`, which stages the static binaries and the empty folders.
FROM scratch
COPY bin/ /bin/
# A new volume takes its owner from the folder that it is mounted on.
COPY --chown=65532:65532 writable/ /
USER 65532:65532
ENV PATH=/bin PADMM_LISTEN=:7070
EXPOSE 7070 7071
# A worker's container replaces both, with blockworker.
HEALTHCHECK --interval=10s --timeout=5s --retries=3 CMD ["coordinator", "--healthcheck"]
CMD ["coordinator", "--data-dir", "/data"]
