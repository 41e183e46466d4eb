"""Three Kafka nodes, set up as `make kafka-cluster` does. Each also has a port that is reached through a proxy."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager

from ops.kafka.cluster import NODES, cluster_settings
from tests.support.kafka import KafkaNode
from tests.support.system import free_port

SETTINGS = (
    "listener.security.protocol.map=CLIENT:PLAINTEXT,PROXIED:PLAINTEXT,CONTROLLER:SASL_PLAINTEXT",
    # Until the controllers have met and read the ACLs, they answer only a super user.
    "super.users=User:node",
    "sasl.enabled.mechanisms=PLAIN",
    "sasl.mechanism.controller.protocol=PLAIN",
    "listener.name.controller.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule "
    'required username="node" password="only-for-tests" user_node="only-for-tests";',
    "group.min.session.timeout.ms=1000",
    "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "allow.everyone.if.no.acl.found=true",
    "quota.window.num=2",
)


class Cluster(AbstractContextManager):
    def __init__(self, folder, proxy):
        controllers, proxied, self.nodes = [free_port() for _ in range(NODES)], [], []
        for index, controller in enumerate(controllers):
            port, hidden = free_port(), free_port()
            proxied.append(f"127.0.0.1:{proxy.forward(hidden)}")
            direct = f"CLIENT://127.0.0.1:{port}"
            listeners = [
                f"listeners={direct},PROXIED://127.0.0.1:{hidden},CONTROLLER://127.0.0.1:{controller}",
                f"advertised.listeners={direct},PROXIED://{proxied[-1]}",
            ]
            settings = [*cluster_settings(index, port, controllers), *SETTINGS, *listeners]
            self.nodes.append(KafkaNode(folder / str(index), settings, port, ["--light"]))
        self.address, self.proxied_address = ",".join(node.address for node in self.nodes), ",".join(proxied)

    def __enter__(self):
        try:
            # No node listens until it has found another.
            with ThreadPoolExecutor() as threads:
                list(threads.map(KafkaNode.start, self.nodes))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            if node._process.poll() is None:
                node.kill()
