FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/headrace && /opt/headrace/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin headrace \
    && install -d -o headrace -g headrace -m 700 /var/lib/headrace
COPY --from=build /opt/headrace /opt/headrace
ENV PATH=/opt/headrace/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/headrace
EXPOSE 9464
ENTRYPOINT ["headrace"]
CMD ["--help"]
