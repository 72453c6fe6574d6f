FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json tsconfig.json build.js ./
COPY src src
# "npm ci" also builds dist/, through the prepare script. The bundle needs no other package.
RUN npm ci --no-audit --no-fund

FROM node:24-slim
ENV NODE_ENV=production
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/dist dist
RUN chmod +x dist/cli/main.js && ln -s /app/dist/cli/main.js /usr/local/bin/vmcp
# The image's own "node" user, by number so that Kubernetes can check runAsNonRoot.
USER 1000:1000
EXPOSE 4483
ENTRYPOINT ["vmcp"]
CMD ["serve", "-c", "/etc/vmcp/config.yaml", "--host", "0.0.0.0"]
