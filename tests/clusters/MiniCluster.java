import java.io.File;
import java.io.FileOutputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/** HDFS and YARN on loopback. It writes their settings into the folder that it is given. */
public class MiniCluster {
  public static void main(String[] arguments) throws Exception {
    Configuration settings = new YarnConfiguration();
    for (String part : new String[] {"resourcemanager", "nodemanager", "timeline-service"}) {
      settings.set("yarn." + part + ".hostname", "127.0.0.1");
      settings.set("yarn." + part + ".bind-host", "127.0.0.1");
    }
    settings.set("yarn.nodemanager.disk-health-checker.enable", "false");
    settings.set("yarn.minicluster.yarn.nodemanager.resource.memory-mb", "8192");
    settings.set("yarn.scheduler.capacity.root.queues", "default");
    settings.set("yarn.scheduler.capacity.root.default.capacity", "100");
    settings.set("yarn.scheduler.capacity.maximum-am-resource-percent", "1");
    MiniDFSCluster files = new MiniDFSCluster.Builder(settings, new File("hdfs")).build();
    files.waitActive();

    MiniYARNCluster yarn = new MiniYARNCluster("yarn", 1, 1, 1);
    yarn.init(settings);
    yarn.start();
    yarn.waitForNodeManagersToConnect(60_000);
    Configuration shared = new Configuration(yarn.getConfig());
    shared.unset("net.topology.node.switch.mapping.impl"); // That class is only in the test JAR.
    for (String name : new String[] {"core-site.xml", "yarn-site.xml"}) {
      try (FileOutputStream file = new FileOutputStream(new File(arguments[0], name))) {
        shared.writeXml(file);
      }
    }
    System.out.println("Ready at " + files.getURI() + " " + files.getNameNode().getHttpAddress());
    Thread.currentThread().join();
  }
}
