<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>

  <groupId>io.github.authz-node</groupId>
  <artifactId>authz-parent</artifactId>
  <version>0.1.0</version>
  <packaging>pom</packaging>
  <description>authz-node for Java and Spring Boot</description>

  <licenses>
    <license>
      <name>Apache-2.0</name>
    </license>
  </licenses>

  <modules>
    <module>client</module>
    <module>junit</module>
    <module>starter</module>
    <module>sample</module>
    <module>acceptance</module>
  </modules>

  <properties>
    <!-- The starter is always compiled against the oldest Boot, so its jar is the same in every build.
         spring-boot.version chooses the Boot under which the sample and the acceptance tests run that jar. -->
    <oldest-boot.version>3.5.16</oldest-boot.version>
    <newest-boot.version>4.2.0</newest-boot.version>
    <spring-boot.version>${oldest-boot.version}</spring-boot.version>

    <!-- Not every repository has this module at the version that Boot names. In an application, Boot's choice prevails. -->
    <oldest-acl.version>6.5.10</oldest-acl.version>
    <spring-security-acl.version>${oldest-acl.version}</spring-security-acl.version>

    <skipTests>false</skipTests>
    <maven.compiler.release>17</maven.compiler.release>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <project.build.outputTimestamp>2026-01-01T00:00:00Z</project.build.outputTimestamp>
    <node.binary>${project.basedir}/../junit/target/authz-node</node.binary>
  </properties>

  <dependencyManagement>
    <dependencies>
      <dependency>
        <groupId>io.github.authz-node</groupId>
        <artifactId>authz-client</artifactId>
        <version>${project.version}</version>
      </dependency>
      <dependency>
        <groupId>io.github.authz-node</groupId>
        <artifactId>authz-junit</artifactId>
        <version>${project.version}</version>
      </dependency>
      <dependency>
        <groupId>io.github.authz-node</groupId>
        <artifactId>authz-spring-boot-starter</artifactId>
        <version>${project.version}</version>
      </dependency>
    </dependencies>
  </dependencyManagement>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-resources-plugin</artifactId>
        <version>3.3.1</version>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <version>3.5.1</version>
      </plugin>
      <plugin>
        <artifactId>maven-install-plugin</artifactId>
        <version>3.1.4</version>
      </plugin>
      <plugin>
        <artifactId>maven-clean-plugin</artifactId>
        <version>3.5.0</version>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <version>3.14.1</version>
        <configuration>
          <parameters>true</parameters>
          <failOnWarning>true</failOnWarning>
          <compilerArgs>
            <!-- The two that are off complain of other people's jars. -->
            <arg>-Xlint:all,-processing,-classfile</arg>
          </compilerArgs>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-surefire-plugin</artifactId>
        <version>3.5.4</version>
        <configuration>
          <redirectTestOutputToFile>true</redirectTestOutputToFile>
          <forkedProcessTimeoutInSeconds>900</forkedProcessTimeoutInSeconds>
          <systemPropertyVariables>
            <authz-node.binary>${node.binary}</authz-node.binary>
            <expected-boot.version>${spring-boot.version}</expected-boot.version>
          </systemPropertyVariables>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-checkstyle-plugin</artifactId>
        <version>3.6.0</version>
        <dependencies>
          <dependency>
            <groupId>com.puppycrawl.tools</groupId>
            <artifactId>checkstyle</artifactId>
            <version>12.3.1</version>
          </dependency>
        </dependencies>
        <configuration>
          <configLocation>checkstyle.xml</configLocation>
          <includeTestSourceDirectory>true</includeTestSourceDirectory>
          <sourceDirectories>${project.build.sourceDirectory}</sourceDirectories>
        </configuration>
        <executions>
          <execution>
            <goals>
              <goal>check</goal>
            </goals>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>

  <profiles>
    <profile>
      <id>boot-4</id>
      <activation>
        <property>
          <name>spring-boot.version</name>
          <value>4.2.0</value>
        </property>
      </activation>
      <properties>
        <spring-security-acl.version>7.0.6</spring-security-acl.version>
      </properties>
    </profile>
  </profiles>
</project>
